"""From a reading to a measurement that the timeline can trust."""

import numpy as np

from sreach_ros.errors import Refusal
from sreach_ros.online.clock.timeline import INSTANT, Measurement, Timeline
from sreach_ros.online.policy import Policy
from sreach_ros.online.question import read_covariance, read_state
from sreach_ros.online.readings import Reading


def measure(
    reading: Reading, now: float, timeline: Timeline, timeout: float, policy: Policy
) -> Measurement:
    """Check a reading that arrives now. Raises `Refusal`."""
    problem, stamp = timeline.problem, now if reading.stamp is None else reading.stamp
    _check_stamp(stamp, now, timeline.newest, timeout)
    # No state is from the future, so a stamp that is a little ahead means now.
    time, state = min(stamp, now), read_state(problem, reading.state)
    seen = Measurement(
        time, state, problem.initial_covariance, ahead=stamp - time, heading=reading.heading
    )
    if reading.covariance is None or policy.covariance == "problem":
        return seen
    error, parts = read_covariance(problem, reading.covariance), reading.parts
    if error is not None and problem.initial_covariance is not None:
        unstated = error.diagonal() == 0  # these keep the problem's uncertainty
        kept = problem.initial_covariance * np.outer(unstated, unstated)
        error, parts = error + kept, (parts[0] + kept, *parts[1:]) if parts else ()
    return seen._replace(error=error, parts=parts)


def _check_stamp(stamp: float, now: float, newest: Measurement | None, timeout: float) -> None:
    if not now - stamp <= timeout:
        raise Refusal("stale_stamp", f"the state is {now - stamp:.3g} s old")
    if stamp - now > timeout:
        raise Refusal(
            "future_stamp", f"the state's stamp is {stamp - now:.3g} s ahead of the clock"
        )
    if newest and (behind := newest.time + newest.ahead - stamp) > INSTANT:
        raise Refusal("out_of_order", f"the state is {behind:.3g} s older than the last")
