"""A track cut into windows: from a measured state, through the recorded commands, for some time.

No state is interpolated. Every pose is in the frame of the window's first.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain

import numpy as np

from sreach_ros.fitting.driving.faults import gaps, turns
from sreach_ros.fitting.logs.columns import usual_spacing
from sreach_ros.fitting.track import Track
from sreach_ros.numerics import Array
from sreach_ros.wheels.axis import Axis
from sreach_ros.wheels.drive import SPEED, YAW

KNOT_SPACING = 0.1  # seconds, at most, as in the filter's paths
_AT_REST = 0.03  # of the largest speed
_MOST_KNOTS = 600_000  # of all windows, beyond which not every state starts one
_INSTANT = 1e-6  # seconds
Changes = list[tuple[float, float]]  # of one command: seconds after a window's start, and value


@dataclass(frozen=True)
class Windows:
    """A window that ends early repeats its last time, with nothing `measured` there."""

    starts: Array  # (count,), seconds on the log's clock
    shares: Array  # (count,): the part of an independent, whole window that each stands for
    speeds: Array  # (count, 2): v and w at the start
    commands: Array  # (count, 2), of `Changes`
    times: Array  # (count, knots), seconds after the start
    measured: Array  # (count, knots), of truth values
    places: Array  # (count, knots), complex
    integrals: Array  # (count, knots, 2): the distance driven forwards, and the yaw

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def independent(self) -> int:
        """How many whole windows fit end to end."""
        return int(self.shares.sum())

    def only(self, rows: Array) -> "Windows":
        """Some of the windows."""
        return Windows(*(getattr(self, each.name)[rows] for each in fields(self)))

    def thinned(self, shares: Array) -> "Windows":
        """With only the measured knots at some rising shares of each window's length."""
        counts, rows = self.measured.cumsum(axis=1), np.arange(len(self))[:, None]
        knots = (counts[..., None] < np.ceil(counts[:, -1:, None] * shares)).sum(axis=1)
        names = ("times", "measured", "places", "integrals")
        return replace(self, **{name: getattr(self, name)[rows, knots] for name in names})

    def followed(self, axis: Axis, index: int, commands: list[Changes] | None = None) -> Array:
        """`Axis.follow` (count, knots, 4) of the speed (index 0) or the turn rate (1)."""
        rows = map(
            axis.follow,
            self.speeds[:, index].tolist(),
            self.commands[:, index] if commands is None else commands,
            self._time_lists,
        )
        flat = np.fromiter(chain.from_iterable(rows), float)
        return flat.reshape(*self.times.shape, 4)

    @cached_property
    def _time_lists(self) -> list[list[float]]:
        return list(self.times.tolist())


def windows_of(
    track: Track, seconds: float, dead_time: float, spacing: float = KNOT_SPACING
) -> Windows:
    """The windows in which the robot moves or is told to, with knots about `spacing` apart.

    A window needs the commands of a dead time before it, and ends where they become unknown,
    or at a gap in the states.
    """
    times, values = _knots(track, spacing)
    sent = np.append(-np.inf, track.command_times)
    commands = np.vstack([[np.nan, np.nan], track.commands])
    first = sent.searchsorted(times - dead_time + _INSTANT, side="right") - 1
    unknown = np.append(np.flatnonzero(np.isnan(commands).any(axis=1)), len(sent))
    ends = np.append(sent, np.inf)[unknown[unknown.searchsorted(first)]]
    seen = track.known()[0]
    breaks = np.append(seen[:-1][gaps(seen)], np.inf)
    ends = np.minimum(ends, breaks[breaks.searchsorted(times)])
    ends = np.minimum(ends, times + seconds + spacing / 2)
    last = times.searchsorted(ends + _INSTANT, side="right") - 1
    beyond = sent.searchsorted(ends - _INSTANT)
    told = np.append(0, (np.abs(commands) > 0).any(axis=1).cumsum())
    speeds = np.abs(values[:, SPEED:5])
    rolls = (speeds > _AT_REST * np.fmax.reduce(speeds, initial=0.0)).any(axis=1)
    is_state = np.isfinite(values[:, 0])
    states_until = is_state.cumsum()
    tested = is_state & (states_until[np.maximum(last, 0)] > states_until)
    rows = np.flatnonzero(tested & (rolls | (told[beyond] > told[first])))
    width = int((last - np.arange(len(times)))[rows].max(initial=1))
    rows = rows[:: (stride := len(rows) * width // _MOST_KNOTS + 1)]

    ahead = rows[:, None] + np.arange(1, width + 1)
    knots = np.minimum(ahead, last[rows, None])
    measured, elapsed = (ahead == knots) & is_state[knots], times[knots] - times[rows, None]
    moved = np.nan_to_num(values[knots] - values[rows, None])
    changes = np.empty((len(rows), 2), dtype=object)
    for index in range(2):
        changes[:, index] = _changes(
            sent, commands[:, index], times[rows], first[rows], beyond[rows]
        )
    between = stride * usual_spacing(times[is_state]) if len(rows) else 0.0
    return Windows(
        starts=times[rows],
        shares=np.minimum(elapsed[:, -1], seconds) * between / seconds**2,
        speeds=values[rows, SPEED:5],
        commands=changes,
        times=elapsed,
        measured=measured,
        places=moved[..., :YAW].dot([1, 1j]) * np.exp(-1j * values[rows, YAW, None]),
        integrals=moved[..., [5, YAW]],
    )


def _knots(track: Track, spacing: float) -> tuple[Array, Array]:
    """Times, and (count, 6): the state with its yaw unwrapped, and the distance driven forwards.

    Dense states are thinned. Between sparse ones come knots of NaN, for the mean path's arcs.
    """
    times, states = track.known()
    if len(times) < 2:
        return times, np.zeros((len(times), 6))
    usual = usual_spacing(times)
    stride = max(math.floor(spacing / usual + 0.25), 1)
    times, states = times[::stride], states[::stride]
    turned = turns(states)
    states[1:, YAW] = states[0, YAW] + turned.cumsum()
    chords = np.diff(states[:, :YAW].dot([1, 1j])) * np.exp(-1j * (states[1:, YAW] - turned / 2))
    driven = np.append(0, (chords.real / np.sinc(turned / (2 * np.pi))).cumsum())
    most = math.ceil(4 * max(usual, KNOT_SPACING) / KNOT_SPACING)  # a gap needs no knots
    pieces = np.clip(np.ceil(np.diff(times) / KNOT_SPACING - 0.5), 1, most).astype(int)
    places = np.append(0, pieces.cumsum())
    values = np.full((places[-1] + 1, 6), np.nan)
    values[places] = np.column_stack([states, driven])
    return np.interp(np.arange(len(values)), places, times), values


def _changes(sent: Array, values: Array, starts: Array, first: Array, beyond: Array) -> Array:
    """The `Changes` of one command in each window, from the command `first` up to `beyond`."""
    differs = np.flatnonzero(values[1:] != values[:-1]) + 1
    pairs = list(zip(sent[differs].tolist(), values[differs].tolist(), strict=True))
    since, until = differs.searchsorted(first, side="right") - 1, differs.searchsorted(beyond)
    found = np.empty(len(starts), dtype=object)
    for row, start in enumerate(starts.tolist()):
        found[row] = [(time - start, value) for time, value in pairs[since[row] : until[row]]]
    return found
