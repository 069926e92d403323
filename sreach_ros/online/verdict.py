"""The monitor's answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sreach_ros.bounds.certificate import FILE_DOUBT
from sreach_ros.free_space.movers.discs import Movers
from sreach_ros.model.dynamics import is_constant
from sreach_ros.model.plan import Plan
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.online.planners.candidates import Candidate

_APPROVED = {
    "blend": "certified by the blend",
    "direct": "certified by a direct solve",
    "mission": "the committed plan is certified",
}


class Start(NamedTuple):
    """The problem and the state from which a linear model's certified plan begins."""

    problem: Problem
    state: Array
    corrects: bool = True  # false if the plan is certified without the problem's feedback


class Limit(NamedTuple):
    """Why a wheeled robot's command was not let through. Lengths are in metres."""

    wanted: Array  # (2,)
    sent: Array  # (2,)
    source: str  # a sensor's or map's name, polygon, tube, people, unseen, own_parts or a limit's
    point: Array | None  # (2,), in the states' frame
    needed: float | None  # the gap to it that the wanted command needs
    found: float | None  # and the gap that there is
    cause: str

    @property
    def reason(self) -> str:
        """The wanted command, the sent one and the cause, in one sentence."""
        wanted, sent = (
            f"{round(v, 2) + 0:.2f} m/s and {round(w, 2) + 0:.2f} rad/s"
            for v, w in (self.wanted.tolist(), self.sent.tolist())
        )
        return f"the command of {wanted} became {sent}, since {self.cause}"


@dataclass(eq=False)
class Verdict:
    """If `certified`, `inputs` keep the state in the tube with at least `probability`.

    Otherwise `inputs` is None, and `probability` is the bound for `best_effort_inputs`: the
    safest plan found, which falls short of what was asked. A verdict is true if certified.
    """

    certified: bool
    probability: float
    inputs: Array | None  # (N - step, m)
    reason: str
    code: str  # certified, bad_state, bad_risk, bad_step, outside_tube, too_risky or deadline
    path: str | None = None  # what answered: "blend" or "direct"
    certificate: str | None = None  # "deterministic" or "sampled", if certified
    best_effort_inputs: Array | None = None
    limiting_step: int | None = None  # where a refused plan fails, or spends the most risk
    limiting_constraint: str | None = None
    find_margin: Callable[[], float | None] | None = field(default=None, repr=False)
    find_nearest: Callable[[], Array | None] | None = field(default=None, repr=False)
    start: Start | None = field(default=None, repr=False)
    limit: Limit | None = None
    find_plan: Callable[[], Plan] | None = field(default=None, repr=False)
    find_envelope: Callable[[], Array] | None = field(default=None, repr=False)
    find_movers: Callable[[], Movers] | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.certified

    @property
    def confidence(self) -> float | None:
        """How sure the certificate is: 1, or 1 - 1e-6 if it rests on samples."""
        return {"deterministic": 1.0, "sampled": 1 - FILE_DOUBT}.get(self.certificate or "")

    @cached_property
    def plan(self) -> Plan | None:
        """The certified control law; `plan.input_at(k, state)` is the input k steps on."""
        if self.start is None or self.inputs is None:
            return self.find_plan() if self.find_plan else None
        problem, state, corrects = self.start
        return Plan(problem if corrects else problem.open_loop, state, self.inputs)

    @property
    def mean_path(self) -> Array | None:
        """The expected states (N - step + 1, n) under a certified plan."""
        return self.plan.mean_path if self.plan else None

    @property
    def gain(self) -> Array | None:
        """K (m, n), or (N - step, m, n) if it varies; None unless certified, with `feedback`.

        It is all zeros if the plan is certified open-loop.
        """
        if self.plan is None or self.start is None or (gain := self.start.problem.gain) is None:
            return None
        gain = gain[0] if is_constant(gain) else gain[self.plan.first_step :]
        return gain.copy() if self.start.corrects else np.zeros(gain.shape)

    @cached_property
    def envelope(self) -> Array | None:
        """The closed outline (count, 2) of the floor that a wheeled robot's plan may cover."""
        return self.find_envelope() if self.find_envelope else None

    @cached_property
    def movers(self) -> Movers | None:
        """With `people`: the discs at the state's time, in its frame."""
        return self.find_movers() if self.find_movers else None

    @cached_property
    def margin(self) -> float | None:
        """A certified state's distance to the boundary of the set at this risk, on first use."""
        return self.find_margin() if self.find_margin else None

    @cached_property
    def nearest_state(self) -> Array | None:
        """For a refused state, the nearest one that the sets certify, found on first use."""
        return self.find_nearest() if self.find_nearest else None


def refusal(code: str, reason: str) -> Verdict:
    """A verdict of "not certified" that has no plan to offer."""
    return Verdict(False, 0.0, None, reason, code)


def approval(problem: Problem, found: Candidate) -> Verdict:
    """The verdict on a linear model's candidate that meets the risk."""
    return Verdict(
        certified=True,
        probability=found.probability,
        inputs=found.inputs,
        reason=_APPROVED[found.path],
        code="certified",
        path=found.path,
        certificate="sampled" if found.sampled else "deterministic",
        start=Start(problem, found.point[: problem.state_size], found.rows.problem is problem),
    )


def shortfall(found: Candidate, risk: float) -> Verdict:
    """The verdict on the best candidate, which does not meet the risk."""
    step, constraint, blame = found.rows.limiting(found.point)
    if found.rows.starts_in_tube(found.point):
        best = f"the best probability found is {found.probability:.9g} against {1 - risk:.12g}"
        code, reason = "too_risky", f"{best}; {blame}"
    else:
        code, reason = "outside_tube", f"the state is outside the tube: {blame}"
    return Verdict(
        certified=False,
        probability=found.probability,
        inputs=None,
        reason=reason,
        code=code,
        path=found.path,
        best_effort_inputs=found.inputs,
        limiting_step=step,
        limiting_constraint=constraint,
    )
