"""A stated model against a log."""

import numpy as np

from sreach_ros.errors import SreachError
from sreach_ros.fitting.coverage import Coverage, coverage
from sreach_ros.fitting.logs import Log
from sreach_ros.fitting.motion import Motion
from sreach_ros.fitting.spans import spans_of
from sreach_ros.fitting.track import track_of
from sreach_ros.fitting.wheels import WheelMotion, for_any_heading
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array
from sreach_ros.online.readings import Reading


def audit(problem: Problem, log: Log, delay: float = 0.0) -> Coverage:
    """Claimed against observed. Raises `SreachError` with the reason if the log cannot tell."""
    flow = problem.flow(0)
    if flow is not problem.flow(problem.horizon - 1):
        raise SreachError("the model varies with the step, and a log does not say which step it is")
    track = track_of(log, problem.state_size, problem.input_size)
    spans = spans_of(track.delayed(delay), problem.dt)
    if not spans.are_steps and not problem.unicycle and flow.fault:
        spans = spans.as_steps()
    if not len(spans):
        raise SreachError(f"no two states about {problem.dt:g} s apart have a known input")
    measured = _state_covariance(problem, log)
    if unicycle := problem.unicycle:
        wheels = WheelMotion(unicycle, problem.dt, flow.step.drift, flow.step.covariance)
        measured = None if measured is None else for_any_heading(measured, unicycle)
        return coverage(wheels, spans, problem.horizon, measured=measured)
    rates = None if spans.are_steps or flow.rates is None else flow.rates[:, :-1]
    motion = Motion(flow.step, rates).suited_to(spans)
    return coverage(motion, spans, problem.horizon, measured=measured)


def _state_covariance(problem: Problem, log: Log) -> Array | None:
    """The usual covariance of a state's error: the messages' own, or else the problem's."""
    given = [each.covariance for _, each in log.entries if isinstance(each, Reading)]
    stated = [each for each in given if each is not None and np.isfinite(each).all()]
    if not stated:
        return problem.initial_covariance
    return sorted(stated, key=np.trace)[len(stated) // 2]
