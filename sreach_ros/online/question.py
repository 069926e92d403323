"""A caller's arguments, checked once. Each check raises `Refusal`; the inner code trusts them."""

import math
import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sreach_ros.bounds.belief import Belief
from sreach_ros.errors import Refusal
from sreach_ros.free_space.maps import Map
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import LARGEST, Array, covariance_fault, is_sane
from sreach_ros.online.sensing.people import Crowd
from sreach_ros.online.sensing.placed_scan import PlacedScan, place_points
from sreach_ros.wheels.band_check import BandCheck

_LATEST = 1e11  # seconds: the year 5000, and far below any count of nanoseconds


class Maps(NamedTuple):
    """The maps that have arrived, and where all maps and the polygon lie."""

    layers: Mapping[str, Map] = {}  # the one named `map` replaces the problem's
    pose: Array | None = None  # x, y and yaw of the states' frame in theirs; None if the same
    covariance: Array | None = None  # (3, 3), of the robot's pose in their frame

    @property
    def pose_error(self) -> Array:
        """`covariance`, along the axes of the states' frame."""
        assert self.covariance is not None
        yaw = 0.0 if self.pose is None else self.pose[2]
        turn = np.array(
            [[math.cos(yaw), math.sin(yaw), 0], [-math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]]
        )
        return turn.dot(self.covariance).dot(turn.T)


class Question(NamedTuple):
    """All that one verdict rests on: the belief, the risk, the step and the surroundings."""

    belief: Belief
    risk: float
    step: int = 0
    committed: Array | None = None  # (count, m): first inputs that can no longer change
    maps: Maps = Maps()
    scan: PlacedScan | None = None
    band_check: BandCheck | None = None  # of a wheeled robot that is being followed
    crowd: Crowd | None = None

    @property
    def sent(self) -> int:
        """How many inputs are committed."""
        return 0 if self.committed is None else len(self.committed)

    @property
    def fixed(self) -> Array:
        """What every answer begins with: the mean, then the committed inputs."""
        mean = self.belief.mean
        return mean if self.committed is None else np.append(mean, self.committed)

    def point(self, plan: Array) -> Array:
        """`fixed`, followed by the rest of a plan."""
        fixed = self.fixed
        return np.concatenate([fixed, plan.ravel()[len(fixed) - len(self.belief.mean) :]])


def ask(
    problem: Problem,
    state: Any,
    risk: Any,
    step: Any = 0,
    covariance: Any = None,
    committed: Any = None,
) -> Question:
    """Check the arguments of `Monitor.query`, and make a question of them."""
    mean, risk, step = read_state(problem, state), read_risk(risk), read_step(problem, step)
    belief = Belief(mean, read_covariance(problem, covariance))
    return Question(belief, risk, step, _read_committed(problem, committed, step))


def with_points(problem: Problem, question: Question, points: Any) -> Question:
    """The question with a scan's ends (count, 2), in the robot's frame at its state, if any."""
    if points is None:
        return question
    return question._replace(scan=place_points(problem, points, question.belief, question.risk))


def read_state(problem: Problem, state: Any) -> Array:
    """A caller's state as a new array (n,) of finite numbers."""
    values, n = _numbers(state, "bad_state", "the state").ravel(), problem.state_size
    if len(values) != n:
        raise Refusal("bad_state", f"the state has {len(values)} values; expected {n}")
    if not _is_below(values, problem.largest_state):
        raise Refusal("bad_state", "the state has a value that is NaN, infinite or absurd")
    return values


def read_covariance(problem: Problem, covariance: Any) -> Array | None:
    """A caller's covariance (n, n), checked; for None, the problem's own, if it has one."""
    if covariance is None:
        return problem.initial_covariance
    matrix, n = _numbers(covariance, "bad_state", "the covariance"), problem.state_size
    if matrix.shape != (n, n) or not is_sane(matrix):
        raise Refusal("bad_state", f"the covariance is not {n} x {n} and finite")
    if fault := covariance_fault(matrix):
        raise Refusal("bad_state", f"the covariance {fault}")
    return matrix


def read_placement(pose: Any, covariance: Any) -> tuple[Array, Array | None]:
    """The states' frame's x, y and yaw in the maps', and the localiser's covariance, checked."""
    values = _numbers(pose, "bad_map", "the maps' pose")
    if values.shape != (3,) or not is_sane(values):
        raise Refusal("bad_map", "the maps' pose is not a finite x, y and yaw")
    if covariance is None:
        return values, None
    matrix = _numbers(covariance, "bad_map", "the localiser's covariance")
    if fault := "is not 3 x 3" if matrix.shape != (3, 3) else covariance_fault(matrix):
        raise Refusal("bad_map", f"the localiser's covariance {fault}")
    return values, matrix


def read_command(problem: Problem, command: Any) -> Array:
    """A caller's command as finite inputs (m,). It need not be in the input set."""
    values = _numbers(command, "bad_command", "the command").ravel()
    if len(values) != problem.input_size or not _is_below(values, LARGEST):
        raise Refusal("bad_command", f"expected {problem.input_size} finite inputs")
    return values


def read_risk(risk: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < (number := _number(risk)) < 1:
        raise Refusal("bad_risk", f"the risk must lie between 0 and 1, found {risk!r}")
    return number


def read_time(time: Any) -> float:
    """Seconds on the robot's clock."""
    if not abs(number := _number(time)) < _LATEST:
        raise Refusal("bad_time", f"expected a time in seconds, found {time!r}")
    return number


def read_step(problem: Problem, step: Any) -> int:
    """A step that has an input."""
    try:
        index = operator.index(step)
    except TypeError:
        index = -1
    if not 0 <= index < problem.horizon:
        raise Refusal("bad_step", f"the step must be 0 to {problem.horizon - 1}, found {step!r}")
    return index


def _read_committed(problem: Problem, committed: Any, step: int) -> Array | None:
    if committed is None:
        return None
    values, m = _numbers(committed, "bad_state", "the input under way"), problem.input_size
    if not values.size:
        return None
    fits = m and values.size % m == 0 and values.size <= m * (problem.horizon - step)
    if (
        not fits
        or not is_sane(values)
        or not problem.input_set.contains(values.reshape(-1, m)).all()
    ):
        reason = "the inputs under way are unknown, too many or outside the input set"
        raise Refusal("bad_state", reason)
    return values.reshape(-1, m)


def _is_below(values: Array, most: float) -> bool:
    """Whether the sizes of a few values sum to less than a limit, with none NaN."""
    return sum(map(abs, values.tolist())) < most  # quicker than NumPy on so few


def _number(given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _numbers(given: Any, code: str, what: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise Refusal(code, f"{what} is not a list of numbers") from None
