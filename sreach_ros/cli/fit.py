"""Estimate the noise, and on request A and B, from a log, and write a problem file."""

import argparse
import sys
from typing import Any

import numpy as np

from sreach_ros import SreachError
from sreach_ros.cli.common import add_log_arguments, numbers, option, report, state_map
from sreach_ros.fitting import template
from sreach_ros.fitting.estimate import Estimate, estimate, transitions
from sreach_ros.fitting.logs import is_bag, read_inputs, read_log
from sreach_ros.fitting.transitions import Transition
from sreach_ros.model.distributions import FAMILIES
from sreach_ros.model.reader import load_document
from sreach_ros.model.settings import read_probability
from sreach_ros.online.commands import CommandMap, read_command_fields
from sreach_ros.text.files import refuse_to_overwrite, write_atomically

_DISTRIBUTIONS = ("gaussian", "laplace", "logistic")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    parser.add_argument("-o", "--output", required=True, help="the problem file to write")
    parser.add_argument("--problem", help="a problem file that gives all but what is estimated")
    parser.add_argument("--dynamics", action="store_true", help="estimate A and B as well")
    parser.add_argument("--states", nargs="+", default=(), help="names, without --problem")
    parser.add_argument("--inputs", nargs="+", default=(), help="names, without --problem")
    parser.add_argument("--dt", help="without --problem (default: the log's usual spacing)")
    parser.add_argument("--command-topic", default="command", help="default %(default)s")
    parser.add_argument("--command-fields", nargs="+", help="each input's twist field or column")
    parser.add_argument("--command-in-body-frame", action="store_true")
    parser.add_argument(
        "--distribution", choices=_DISTRIBUTIONS, default="gaussian", help="default %(default)s"
    )
    parser.add_argument("--confidence", help="widen the noise to an upper bound at this confidence")


def run(options: argparse.Namespace) -> int:
    for source in filter(None, (options.log, options.problem)):
        refuse_to_overwrite(source, options.output)
    if bool(options.problem) == bool(options.states or options.inputs or options.dt):
        raise SreachError("expected either --problem, or --states with --inputs and --dt")
    with_dynamics, dynamics = options.dynamics or not options.problem, None
    if options.problem:
        root = load_document(options.problem)
        model = template.stated_model(root, with_dynamics)
        states, inputs, dt = model.state_names, model.input_names, model.dt
        dynamics = None if with_dynamics else (model.A[0], model.B[0])
    else:
        states = tuple(entry.text() for entry in option(options, "states").items())
        inputs, dt = tuple(options.inputs), option(options, "dt").positive() if options.dt else 0.0
        if not states:
            raise SreachError("--states: expected the name of each state")
    steps, dt = _steps(options, states, inputs, dt)
    try:
        found = estimate(steps, dt, states, inputs, dynamics, options.distribution)
    except SreachError as error:
        raise SreachError(f"{options.log}: {error}") from None
    if not options.problem:
        root = template.from_ranges(steps, dt, states, inputs)
    noise = _noise(options, found)
    text = template.fitted_text(root, found, noise, with_dynamics, options.output)
    write_atomically(options.output, text)
    for warning in found.warnings:
        print(f"sreach: warning: {warning}; the guarantee may not hold", file=sys.stderr)
    lines = [
        f"{found.transitions} steps of {dt:g} s; the noise of {', '.join(states)} has",
        f"  means {numbers(found.mean, 3)}",
        f"  standard deviations {numbers(np.sqrt(np.diag(found.covariance)), 3)}, "
        f"each to about {1 / np.sqrt(2 * found.transitions):.1%}",
        f"wrote {options.output}",
    ]
    report(options, {**vars(found), "noise": noise}, lines)
    return 0


def _steps(
    options: argparse.Namespace, states: tuple[str, ...], inputs: tuple[str, ...], dt: float
) -> tuple[list[Transition], float]:
    """The log's transitions, and dt, which for 0 is the log's own spacing."""
    entries = read_log(options.log, states, options.topic, state_map(options))
    fields = tuple(options.command_fields or ())
    if fields and is_bag(options.log):
        fields = read_command_fields(option(options, "command_fields"), "twist")
    commands = CommandMap("array", fields, "", options.command_in_body_frame)
    if fields and len(fields) != len(inputs):
        raise option(options, "command_fields").expected(f"{len(inputs)}, one for each input")
    applied = read_inputs(options.log, inputs, options.command_topic, commands, entries)
    if not dt and len(entries) > 1:
        dt = float(f"{np.median(np.diff([time for time, _ in entries])):.3g}")
    try:
        if not dt > 0:
            raise SreachError("its times give no spacing; state --dt")
        return transitions(entries, applied, dt, len(states), len(inputs)), dt
    except SreachError as error:
        raise SreachError(f"{options.log}: {error}") from None


def _noise(options: argparse.Namespace, found: Estimate) -> dict[str, Any]:
    covariance = found.covariance
    if options.confidence:
        covariance = covariance * found.widening(read_probability(option(options, "confidence")))
    if options.distribution != "gaussian":
        scale = np.sqrt(np.diag(covariance)) / FAMILIES[options.distribution].spread
        stated = {"mean": found.mean.tolist(), "scale": scale.tolist()}
        return {"distribution": options.distribution, **stated}
    return {"mean": found.mean.tolist(), "covariance": covariance.tolist()}
