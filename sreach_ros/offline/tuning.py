"""Choosing the feedback gain that gives the largest set.

A strong gain narrows the spread of the state, but uses up the inputs' range and passes on the
error of each measurement. Only the set itself tells which matters more, so each candidate is
judged by its set. Candidates are LQR gains: first of every strength, and then with one weight
changed at a time. No feedback and the problem's own gain are candidates too.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sreach_ros.bounds.rows import build_rows
from sreach_ros.errors import ProblemError
from sreach_ros.model.feedback import horizon_gains
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array, is_sane
from sreach_ros.offline.precompute import precompute
from sreach_ros.offline.vertices import most_vertices
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.solver.margin import risk_at, safest_point
from sreach_ros.solver.space import build_space
from sreach_ros.stop import Stop

_STRENGTHS = range(-3, 7)  # powers of ten, for all the states' weights together
_STRIDES = (2.0, 1.0, 0.5, 0.25)  # powers of ten, by which the search then changes weights
_MOST_CANDIDATES = 100
_MOST_VERTICES = 128
_WORTHWHILE = 1e-3  # the least growth for which a gain is changed
_DIGITS = 4


class Candidate(NamedTuple):
    """A gain (N, m, n), or None for no feedback, and its set at the highest level."""

    gain: Array | None
    polytope: ReachPolytope
    log_size: float  # of the set; for an empty one, minus the log of the least Boole sum

    def beats(self, other: "Candidate") -> bool:
        """Whether this set has more dimensions than the other, or is clearly larger."""
        mine = (self.polytope.dimension, self.log_size - _WORTHWHILE)
        return mine > (other.polytope.dimension, other.log_size)


class Tuning(NamedTuple):
    """The best candidate, beside those that the search began with."""

    best: Candidate
    open_loop: Candidate
    given: Candidate
    complete: bool  # False if Ctrl-C ended the search


def tune_feedback(problem: Problem) -> Problem:
    """The problem with the gain, or with none, that gives the largest set that was found.

    That is the `chance` set at step 0 and the highest level, under any `initial_covariance`.
    """
    return replace(problem, gain=compare_gains(problem).best.gain)


def compare_gains(problem: Problem, progress: Callable[[], object] = lambda: None) -> Tuning:
    """The search of `tune_feedback`. `progress` is called for each candidate."""
    if not problem.input_size:
        raise problem.origin.error(("dynamics",), "have no B, so there is no feedback to tune")
    stop = Stop()
    with stop.on_interrupt():
        search = _Search(problem, stop, progress)
        open_loop = search.judge(None)
        given = open_loop if problem.gain is None else search.judge(problem.gain)
        best = given if given.beats(open_loop) else open_loop
        found = search.run()
    best = found if found is not None and found.beats(best) else best
    return Tuning(best, open_loop, given, complete=not stop.fired)


class _Search:
    """Over the powers of ten of the weights, for the states and then the inputs.

    A power of 0 weighs a value by the range that it is allowed (Bryson's rule).
    """

    def __init__(self, problem: Problem, stop: Stop, progress: Callable[[], object]) -> None:
        settings, free = problem.settings, int(np.isnan(problem.fixed_states).sum())
        self._problem = problem.with_settings(
            levels=[settings.levels[-1]],
            method="chance",
            steps="first",
            vertices=min(most_vertices(settings, free), max(_MOST_VERTICES, 2 * free)),
        )
        self._stop, self._progress = stop, progress
        self._weights = _usual_weights(problem)
        self._tried: set[bytes] = set()
        self._best: Candidate | None = None
        self._powers = np.zeros(len(self._weights))  # of the best

    def run(self) -> Candidate | None:
        """The best LQR gain; None if none gives a set that can be computed."""
        n, size = self._problem.state_size, len(self._weights)
        all_states = (np.arange(size) < n).astype(float)
        for strength in _STRENGTHS:
            self._improves(strength * all_states)
        moves = [all_states, *np.eye(size)[: size if size > n + 1 else n]]
        for stride in _STRIDES:
            for move in moves:
                for change in (stride * move, -stride * move):
                    while self._improves(self._powers + change):
                        pass
        return self._best

    def judge(self, gain: Array | None) -> Candidate:
        """The set that a gain gives."""
        problem = replace(self._problem, gain=gain)
        (polytope,) = precompute(problem, should_stop=self._stop).polytopes
        self._progress()
        size = _nearness(problem, self._stop) if polytope.is_empty else _log_size(polytope)
        return Candidate(gain, polytope, log_size=size)

    def _improves(self, powers: Array) -> bool:
        """Try these weights, and keep them if they are the best so far."""
        if self._stop() or len(self._tried) >= _MOST_CANDIDATES or powers.tobytes() in self._tried:
            return False
        self._tried.add(powers.tobytes())
        problem = self._problem
        Q, R = map(np.diag, np.split(self._weights * 10**powers, [problem.state_size]))
        try:
            with np.errstate(all="ignore"):
                gain = horizon_gains(problem.A, problem.B, Q, R)
            if not is_sane(gain):
                return False
            candidate = self.judge(_rounded(gain))
        except (ProblemError, np.linalg.LinAlgError):  # such as a closed loop that overflows
            return False
        if self._best is not None and not candidate.beats(self._best):
            return False
        self._best, self._powers = candidate, powers
        return True


def _usual_weights(problem: Problem) -> Array:
    """1 / width^2 for each state and input, by its narrowest bounds; 0 for an unbounded state."""
    widths = np.array([np.subtract(*part.enclosure[::-1]) for part in problem.tube])
    states = np.where(widths > 0, widths, np.inf).min(axis=0)
    if np.isinf(states).all():
        states[:] = 1.0
    lower, upper = problem.input_set.bounding_box
    inputs = np.maximum(upper - lower, 1e-6 * (upper - lower).max() or 1.0)
    return 1 / np.concatenate([states, inputs]) ** 2


def _rounded(gain: Array) -> Array:
    """To a few digits, so that the file shows the very gain that was judged."""
    return np.reshape([float(f"{value:.{_DIGITS}g}") + 0.0 for value in gain.flat], gain.shape)


def _log_size(polytope: ReachPolytope) -> float:
    """Of the volume or, where that is too costly, of the vertices' spread along their axes."""
    if not polytope.dimension:  # of one state, the safer the better
        return -math.log(max(1 - polytope.probabilities.max(), 1e-16))
    if polytope.volume:
        return math.log(polytope.volume)
    centred = polytope.vertices - polytope.vertices.mean(axis=0)
    spreads = np.linalg.svd(centred, compute_uv=False) / math.sqrt(len(centred))
    return float(np.log(spreads[: polytope.dimension]).sum())


def _nearness(problem: Problem, stop: Stop) -> float:
    """How near an empty set is to holding a state. Unlike a probability, this is never flat."""
    space = build_space(build_rows(problem), problem.fixed_states)
    if not space.feasible:
        return -math.inf
    least = risk_at(space, safest_point(space, risk=0.5, stop=stop))
    return -math.log(max(least, 1e-16))
