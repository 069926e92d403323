"""The probability of any plan from any state."""

from typing import Any, NamedTuple

import numpy as np

from sreach_ros.bounds.rows import build_rows
from sreach_ros.bounds.sampling import count_breaks, sample_plan
from sreach_ros.model.problem import Problem
from sreach_ros.model.settings import read_probability
from sreach_ros.text.fields import Field, Origin


class Evaluation(NamedTuple):
    """The true probability lies between `low` and `high` with this `confidence`."""

    probability: float
    low: float
    high: float
    confidence: float
    boole: float  # the deterministic lower bound
    reason: str  # the constraint that cannot be met, or that uses the most risk


def evaluate(
    problem: Problem,
    state: Any,
    inputs: Any = None,
    step: int = 0,
    confidence: float = 0.99,
    samples: int = 100_000,
    seed: int = 0,
) -> Evaluation:
    """How likely `inputs` (N - step, m) are to keep `state` in the tube.

    A plan that leaves the input set has probability 0, and a run in which feedback saturates an
    input counts as failed. Malformed arguments raise `SreachError`.
    """
    given = Field(
        {
            "state": np.ravel(state),
            "inputs": inputs,
            "step": step,
            "confidence": confidence,
            "samples": samples,
            "seed": seed,
        },
        Origin("evaluate"),
    )
    problem.require_convex("evaluate")
    rows = build_rows(problem, given["step"].integer(0, problem.horizon - 1))
    point = given["state"].vector(problem.state_size)
    if problem.input_size:
        plan = given["inputs"].matrix(problem.horizon - rows.step, problem.input_size)
        point = np.append(point, plan)
    elif np.size(inputs) and inputs is not None:
        raise given["inputs"].error("are given, but the system has none")
    confidence = read_probability(given["confidence"])
    samples, seed = given["samples"].integer(1, 10**9), given["seed"].integer(0, 2**32 - 1)
    boole, holds = rows.certify(point)
    if not holds:
        return Evaluation(0.0, 0.0, 0.0, confidence, 0.0, rows.explain(point))
    if rows.tails.peak is None:  # the joint law of the measurement errors is unknown
        return Evaluation(1 - boole, 1 - boole, 1.0, confidence, 1 - boole, rows.explain(point))
    slack = rows.safe_slack(point)[: rows.noisy]
    sampled = (sample_plan if rows.is_normal else count_breaks)(rows, slack, samples, [seed])
    risk, margin = float(sampled.estimate[0]), float(sampled.margin((1 - confidence) / 2)[0])
    least = max(risk - margin - float(sampled.rest[0]), 0.0)
    risk, most = min(risk, boole), min(risk + margin, boole)
    return Evaluation(
        1 - risk, 1 - most, 1 - min(least, risk), confidence, 1 - boole, rows.explain(point)
    )
