"""Give the probability of any plan from any state, with its confidence interval."""

import argparse
from pathlib import Path

from sreach_ros import Problem, evaluate
from sreach_ros.cli import common
from sreach_ros.numerics import Array
from sreach_ros.text.fields import Field, Origin


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a problem file or a sets file")
    common.add_state_arguments(parser)
    parser.add_argument(
        "--inputs", nargs="+", metavar="U", help="the plan, step by step, or a .csv or .npy file"
    )
    common.add_sampling_arguments(parser, 100_000)


def run(options: argparse.Namespace) -> int:
    problem, _ = common.load_either(options.file)
    problem.require_convex("evaluate")
    state = common.option(options, "state").vector(problem.state_size)
    step = common.option(options, "step").integer(0, problem.horizon - 1)
    samples, confidence, seed = common.read_sampling(options)
    plan = _plan(options.inputs, problem, problem.horizon - step)
    found = evaluate(problem, state, plan, step, confidence, samples, seed)
    lines = [
        f"probability {found.probability:.9g}, between {found.low:.9g} and {found.high:.9g} "
        f"at confidence {found.confidence}",
        f"Boole's bound is {found.boole:.9g}; {found.reason}",
    ]
    common.report(options, found._asdict(), lines)
    return 0


def _plan(words: list[str] | None, problem: Problem, steps: int) -> Array | list[str] | None:
    if not problem.input_size:
        return words
    is_file = words is not None and len(words) == 1 and words[0][-1:].isalpha()
    given = Field(words[0] if words and is_file else words, Origin("--inputs", Path()), ("plan",))
    if is_file:
        return given.matrix(steps, problem.input_size)
    return given.vector(steps * problem.input_size).reshape(steps, -1)
