"""`model: unicycle`: lags, with Gaussian noise at every step. Its bands are the noise's spread.

The position is linearised along the mean path. With errors dv and dyaw, the velocity differs from
its linear part by at most (|v| + |dv|) dyaw^2 / 2 along the heading, and |dv dyaw| + |v dyaw^3| / 6
across it. While those two errors stay within their bands, the sums are added to the position's.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sreach_ros.numerics import Array
from sreach_ros.wheels.drive import (
    ALONG,
    BRISK_TURN,
    LEAST_BAND,
    LEAST_SWAY,
    MOST_ROOM,
    SPEED,
    STOP,
    TURN,
    YAW,
    Commands,
    Drift,
    Drive,
    Paths,
    Start,
    noisy_drift,
)
from sreach_ros.wheels.unicycle import Unicycle

_POSITION_SHARE = 0.85  # of the risk; the rest is for the yaw, v and w
_EARLIER = 0.55  # times the next knot's risk, that a knot's position gets: its error is smaller
_TAILS_PER_MOVE = 8  # either side of yaw, v and w after its noise, and of the yaw before
_SMOOTH_SHARE = 1 / 3  # of the horizon, for which a smooth plan holds the command
# Directions from a knot's heading. The position's errors are bounded along each.
_WAYS = np.exp(1j * np.pi * np.arange(16) / 16)
_SLANTS = np.abs([_WAYS.real, _WAYS.imag])
_SPARE = 0.012  # metres kept beyond what a turn needs, since noise carries a robot past its limit
_NO_TURN = 1e-3  # radians
_INSTANT = 2e-6  # seconds


class Track(NamedTuple):
    """The Gaussian part of some paths, at their start and after each move."""

    means: Array  # (plans, moves + 1, 5)
    covariances: Array  # (plans, moves + 1, 5, 5)
    reaches: Array  # (plans, moves + 1, 5, any): doubts add this times numbers within +-1
    by_state: Array  # (plans, moves, 5, 5): the derivative of each move's end by its start
    lengths: Array  # (plans, moves): the integral of |v|
    durations: Array  # (moves,)


class _Past(NamedTuple):
    """The moves from a measurement until a plan begins."""

    inputs: list[Array]
    doubts: list[Array | None]
    durations: list[float]
    kicks: list[bool]  # whether a step's noise comes at the end of each


@dataclass(frozen=True, eq=False)
class GaussianDrive(Drive):
    """The `Drive` of `model: unicycle`. Wheels are taken not to drift once a plan has ended."""

    dt: float
    horizon: int
    unicycle: Unicycle
    bias: Array  # (5,): the mean of a step's noise
    noise: Array  # (5, 5): and its covariance
    dead_time = 0.0

    def hold(self, steps: int, *, smooth: bool) -> int:
        return max(int(smooth * _SMOOTH_SHARE * steps), 1)

    def steps_to_judge(self, start: Start, plans: Sequence[Commands]) -> int:
        return len(plans[0])  # the noise goes on to the horizon

    def move(self, states: Array, inputs: Array, seconds: float) -> Array:
        return (
            self.unicycle.move(np.asarray(states), inputs, seconds) + seconds / self.dt * self.bias
        )

    def predict(self, start: Start, plans: Sequence[Commands], risk: float) -> Paths:
        track, lags = self.track(start, plans), [self.unicycle.speed_lag, self.unicycle.turn_lag]
        means, covariances, reaches = self._with_rest(track)
        first, last = len(track.durations) - len(plans[0]), track.means[:, -1]
        spreads = np.sqrt(np.abs(covariances.diagonal(axis1=2, axis2=3)))
        tails = _TAILS_PER_MOVE * means.shape[1]
        errors = -ndtri((1 - _POSITION_SHARE) * risk / tails) * spreads + np.abs(reaches).sum(
            axis=3
        )
        # The integral of the speed's error over each move: it dies away, but for what doubts add.
        yaw = np.maximum(errors[:, :-2, YAW], errors[:, 1:-1, YAW])
        slip = errors[:, :-2, SPEED] * lags[0] * -np.expm1(-track.durations / lags[0])
        slip += track.durations * np.abs(reaches[:, 1:-1, SPEED]).sum(axis=2)
        # w moves one way within a move, so it changes sign at most once.
        rates, turned = means[:, :-1, TURN], np.abs(np.diff(means[..., YAW], axis=1))
        reversal = np.minimum(np.abs(rates[:, :-1]), np.abs(rates[:, 1:]) + abs(self.bias[TURN]))
        turned[:, :-1] += 2 * track.durations * reversal * (rates[:, :-1] * rates[:, 1:] < 0)
        # Each move's remainder, along and across its own heading; then that of the roll to rest.
        ahead, aside = np.zeros((2, *means.shape[:2]))
        ahead[:, 1:-1] = (track.lengths + slip) * yaw**2 / 2
        aside[:, 1:-1] = slip * yaw + track.lengths * yaw**3 / 6
        roll, spin = ((np.abs(last) + errors[:, -2])[:, SPEED:] * lags).T
        veer = errors[:, -2, YAW] + spin * lags[0] / sum(lags)
        ahead[:, -1], aside[:, -1] = roll * (errors[:, -2, YAW] + spin) ** 2 / 2, roll * veer
        ahead, aside, whole = np.cumsum([ahead, aside, np.hypot(ahead, aside)], axis=2)
        tilt = np.minimum(so_far := np.hstack([0 * turned[:, :1], turned.cumsum(axis=1)]), 1.0)
        box = np.dstack([ahead + tilt * aside, aside + tilt * ahead]).dot(_SLANTS)
        strays = np.minimum(box, whole[..., None])[:, first:] + _position_errors(
            means[:, first:], covariances[:, first:], reaches[:, first:], _POSITION_SHARE * risk
        )
        furthest = strays.max(axis=2) / math.cos(math.pi / (2 * len(_WAYS)))
        position = np.dstack([strays[..., 0], strays[..., len(_WAYS) // 2], furthest])
        least = (so_far > _NO_TURN) * LEAST_BAND + LEAST_SWAY * so_far
        position = np.maximum(position, least[:, first:, None])
        return Paths(
            places=means[:, first:, :2].dot([1, 1j]) * np.exp(-1j * start.state[YAW]),
            yaws=means[:, first:, YAW] - start.state[YAW],
            speeds=means[:, first:, SPEED:],
            bands=np.dstack([position[..., :2], errors[:, first:, YAW]]),
            lengths=np.column_stack([track.lengths, lags[0] * np.abs(last[:, SPEED])])[:, first:],
            turns=turned[:, first:],
            speed_bands=errors[:, first:, SPEED:],
            radii=position[..., 2],
        )

    def track(self, start: Start, plans: Sequence[Commands]) -> Track:
        """From the measurement to the end of some plans. Positions begin at zero."""
        past, count, steps = self._past(start), len(plans), len(plans[0])
        durations = np.array(past.durations + [self.dt] * steps)
        inputs, state = np.empty((count, len(durations), 2)), start.state * [0, 0, 1, 1, 1]
        inputs[:, : len(past.inputs)] = np.reshape(past.inputs, (-1, 2))
        inputs[:, len(past.inputs) :] = np.reshape(plans, (count, steps, 2))
        biases = np.outer(durations / self.dt, self.bias)
        ends, by_state, by_input, lengths = self.unicycle.drive(state, inputs, durations, biases)
        covariances = np.empty((count, len(durations) + 1, 5, 5))
        covariances[:, 0] = so_far = self._tightest_error(start)
        transposed = by_state.swapaxes(2, 3)
        for move, kick in enumerate(past.kicks + [True] * steps):
            so_far = by_state[:, move] @ so_far @ transposed[:, move]
            covariances[:, move + 1] = so_far = so_far + self.noise if kick else so_far
        doubted = [move for move, doubt in enumerate(past.doubts) if doubt is not None]
        reaches = np.zeros((count, len(durations) + 1, 5, 2 * len(doubted)))
        for move in range(len(durations) if doubted else 0):
            reaches[:, move + 1] = by_state[:, move] @ reaches[:, move]
            if move in doubted:
                own = reaches[:, move + 1, :, 2 * doubted.index(move) :][..., :2]
                own[:] = by_input[:, move] * past.doubts[move]
        means = np.hstack([np.tile(state, (count, 1, 1)), ends])
        return Track(means, covariances, reaches, by_state, lengths, durations)

    def room_to_turn(self, risk: float) -> float:
        return _room_to_turn(self, risk)

    def drift(self, travel: Array, risk: float) -> Drift:
        """The pose's own noise, for as long as the robot has moved."""
        return noisy_drift(self.noise[:2, :2], self.noise[YAW, YAW], travel[..., 2] / self.dt, risk)

    def to_mapping(self) -> dict[str, Any]:
        return {"model": "unicycle", **asdict(self.unicycle)}

    def describe(self) -> str:
        speed, turn = self.unicycle.speed_lag, self.unicycle.turn_lag
        return f"a unicycle whose speed and turn lag by {speed:.3g} s and {turn:.3g} s"

    def _with_rest(self, track: Track) -> tuple[Array, Array, Array]:
        """The means, covariances and reaches, with a last knot where the robot has come to rest.

        It has then rolled on by lag v along its last heading, and turned by lag w.
        """
        last, to_rest = track.means[:, -1], np.zeros((len(track.means), 1, 5, 5))
        to_rest[..., :SPEED, :SPEED], to_rest[..., YAW, TURN] = np.eye(3), self.unicycle.turn_lag
        to_rest[:, 0, 0, SPEED] = self.unicycle.speed_lag * np.cos(last[:, YAW])
        to_rest[:, 0, 1, SPEED] = self.unicycle.speed_lag * np.sin(last[:, YAW])
        covariance = to_rest @ track.covariances[:, -1:] @ to_rest.swapaxes(2, 3)
        return (
            np.hstack([track.means, (to_rest @ last[:, None, :, None])[..., 0]]),
            np.hstack([track.covariances, covariance]),
            np.hstack([track.reaches, to_rest @ track.reaches[:, -1:]]),
        )

    def _past(self, start: Start) -> _Past:
        """Each step that the past touches, counted back from the plan, has a whole step's noise."""
        past, times = _Past([], [], [], []), [each.time for each in start.sent]
        steps = math.ceil((start.age - _INSTANT) / self.dt)
        edges = [max(start.age - back * self.dt, 0.0) for back in range(steps, -1, -1)]
        for since, until in pairwise(edges):
            changes = (time for time in times if since + _INSTANT < time < until - _INSTANT)
            for begins, ends in pairwise([since, *changes, until]):
                latest = bisect_right(times, begins + _INSTANT) - 1
                _, inputs, doubt = (
                    start.sent[latest] if latest >= 0 else (0, start.state[SPEED:], None)
                )
                past.inputs.append(inputs)
                past.doubts.append(doubt)
                past.durations.append(ends - begins)
                past.kicks.append(ends == until)
        return past

    def _tightest_error(self, start: Start) -> Array:
        """A covariance that covers the error's parts, however they correlate.

        The sum of P_i / share_i does, for any shares that sum to 1. These follow each part's effect
        on where the robot stops.
        """
        if not start.parts:
            return np.zeros((5, 5)) if start.covariance is None else start.covariance
        lag = self.unicycle.speed_lag + self.dt
        weights = np.array([1, 1, lag**2, lag**2, lag**4])
        sizes = [math.sqrt(abs(part.diagonal().dot(weights))) for part in start.parts]
        pairs = zip(start.parts, sizes, strict=True)
        return sum((part * sum(sizes) / size for part, size in pairs if size), np.zeros((5, 5)))


@lru_cache(maxsize=16)
def _room_to_turn(drive: GaussianDrive, risk: float) -> float:
    """By how much a turning robot's band in any direction exceeds a standing one's along it."""
    paths = drive.predict(Start(np.zeros(5)), [[STOP] * drive.horizon], risk)
    assert paths.radii is not None
    turning = max(paths.radii[0, -1], LEAST_BAND + LEAST_SWAY * BRISK_TURN)
    return min(float(turning - paths.bands[0, -1, ALONG]) + _SPARE, MOST_ROOM)


def _position_errors(means: Array, covariances: Array, reaches: Array, risk: float) -> Array:
    """(plans, knots, ways): how far the position strays along each of `_WAYS`, either way.

    A Gaussian point of the plane lies beyond its ellipse of z deviations with chance exp(-z^2 / 2).
    """
    shares = np.maximum(_EARLIER ** np.arange(means.shape[1])[::-1], 1e-3)
    z = np.sqrt(-2 * np.log(risk * shares / shares.sum()))
    middle = (covariances[..., 0, 0] + covariances[..., 1, 1]) / 2
    swing = covariances[..., 0, 0] - middle + 1j * covariances[..., 0, 1]
    back = np.exp(-1j * means[..., YAW])
    turned = ((swing * back * back)[..., None] * _WAYS.conj() ** 2).real
    found = z[:, None] * np.sqrt(np.abs(middle[..., None] + turned))
    if reaches.size:
        doubts = (reaches[..., 0, :] + 1j * reaches[..., 1, :]) * back[..., None]
        found += np.abs((doubts[..., None] * _WAYS.conj()).real).sum(axis=2)
    return found
