"""From a problem file, or the mapping that it holds, to a `Problem`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from sreach_ros import limits
from sreach_ros.errors import ProblemError
from sreach_ros.model.dynamics import (
    LINEAR_MODELS,
    Dynamics,
    Section,
    read_dynamics,
    repeated,
    with_noise_input,
)
from sreach_ros.model.evidence import read_evidence
from sreach_ros.model.feedback import read_feedback
from sreach_ros.model.free_space import BLIND_MARGIN, FreeSpace, read_free_space
from sreach_ros.model.noise import Noise, read_noise
from sreach_ros.model.problem import Problem
from sreach_ros.model.ros_section import read_ros_section
from sreach_ros.model.settings import read_settings
from sreach_ros.model.tube import check_size, read_input_set, read_tube
from sreach_ros.model.wheeled import (
    WHEELED_MODELS,
    DifferentialProblem,
    UnicycleProblem,
    WheeledProblem,
    read_differential,
    read_unicycle,
)
from sreach_ros.text.fields import Field, Origin
from sreach_ros.text.files import PathLike, read_text, user_path
from sreach_ros.wheels.drive import INPUTS, SPEED, STATES, X, Y
from sreach_ros.wheels.gaussian import GaussianDrive
from sreach_ros.wheels.unicycle import Unicycle

_KEYS = (
    *("name", "dt", "horizon", "states", "inputs", "evidence", "free_space", "ros"),
    *("dynamics", "noise", "input_set", "tube", "feedback", "initial_covariance", "precompute"),
)
_LEVELS = [0.99]  # for a problem that needs no sets, and states none


def load_problem(path: PathLike) -> Problem:
    """Read and check a YAML or JSON problem file. Raises `ProblemError`."""
    return read_problem(load_document(path))


def load_document(path: PathLike) -> Field:
    """What a problem file holds, not yet checked."""
    from sreach_ros.text.document import parse_document

    text = read_text(path, limits.PROBLEM_BYTES, ProblemError)
    return parse_document(text, Origin(str(path), user_path(path).parent))


def problem_from_mapping(mapping: Mapping[str, Any]) -> Problem:
    """Check a mapping with the keys of a problem file; matrices may be NumPy arrays."""
    return read_problem(Field(dict(mapping), Origin()))


def read_problem(root: Field, simplify: bool = True) -> Problem:
    """The problem that a document states. A stored problem needs no `simplify`."""
    if not root:
        raise root.error("is empty; expected a problem")
    if _has_ros_parameters(root.value):
        raise root.error(
            "ros__parameters: this is a ROS parameter file, not a problem file; pass it with "
            "--params-file, and name the problem file in its `problem` parameter"
        )
    root.mapping(*_KEYS)
    dt, section = root["dt"].positive(), root["dynamics"]
    is_named = isinstance(section.value, dict) and section["model"]
    model = section["model"].choice((*LINEAR_MODELS, *WHEELED_MODELS)) if is_named else ""
    if model in WHEELED_MODELS:
        problem: Problem = _read_wheeled(root, model, dt, simplify)
    else:
        horizon = root["horizon"].integer(1, limits.HORIZON)
        problem = _read_rest(root, read_dynamics(section, dt, horizon), root["noise"], simplify)
    if not problem.needs_sets:
        _check_among_obstacles(root, problem)
    return problem


def _read_wheeled(root: Field, model: str, dt: float, simplify: bool) -> WheeledProblem:
    """The problem of a wheeled robot. Its A and B are a unicycle's at rest, facing along x."""
    section, drive, noise = root["dynamics"], None, root["noise"]
    if root["feedback"]:
        raise root["feedback"].error("a wheeled robot's plans are open-loop")
    input_set = read_input_set(root["input_set"], INPUTS)
    if not input_set.contains(np.zeros(2)):
        raise root["input_set"].error(
            "must hold zero, since a wheeled robot's plans end by stopping"
        )
    if model == "unicycle":
        lags, horizon = read_unicycle(section, dt), root["horizon"].integer(1, limits.HORIZON)
    else:
        drive, noise = read_differential(section, dt), Field({"variance": 0}, root.origin)
        lags = Unicycle(drive.speed.lag, drive.turn.lag)
        horizon = drive.horizon(np.abs(input_set.bounding_box).max(axis=0))
        if horizon > limits.STOPPING_STEPS:
            raise section.error(
                f"takes {horizon} steps to stop, above the limit of {limits.STOPPING_STEPS}; "
                "check the braking and the lags, or lower the input set's speeds"
            )
    _, (A,), (B,), _ = lags.moves(np.zeros((1, 5)), np.zeros((1, 2)), np.array([dt]))
    at_rest = Dynamics(repeated(A, horizon), repeated(B, horizon), STATES, INPUTS)
    linear = _read_rest(
        root, with_noise_input(at_rest, section, dt, horizon), noise, simplify, True
    )
    if not linear.moves_steadily:
        raise root["noise"].error("must be the same at every step for a unicycle")
    if drive and any(part.A[:, SPEED:].any() for part in linear.tube):
        raise root["tube"].error("may limit only x, y and yaw; limit the speeds with input_set")
    step = linear.flow(0).step
    common = {each.name: getattr(linear, each.name) for each in fields(linear)}
    if drive:
        return DifferentialProblem(**common, drive=drive)
    return UnicycleProblem(
        **common, drive=GaussianDrive(dt, horizon, lags, step.drift, step.covariance)
    )


def _read_rest(
    root: Field, section: Section, noise: Field, simplify: bool, has_wheels: bool = False
) -> Problem:
    """All the keys that do not depend on the kind of vehicle."""
    dynamics, F = section
    horizon, n, m = dynamics.B.shape
    states = _names(root["states"], n, dynamics.states, "x")
    inputs = _names(root["inputs"], m, dynamics.inputs, "u")
    input_set = read_input_set(root["input_set"], inputs)
    input_rows = horizon * len(input_set.b) * (2 if root["feedback"] else 1)

    def admit(tube_rows: int) -> None:
        rows = max(tube_rows + input_rows, n)
        check_size(root["horizon"], rows * (n + horizon * m))
        check_size(root["horizon"], rows * horizon * (n + F.shape[2]), limits.ROW_WORK)

    admit(0)
    space, needs_no_sets = root["free_space"], root["free_space"] or has_wheels
    stated = (
        Field({"safe": {}}, root.origin) if needs_no_sets and not root["tube"] else root["tube"]
    )
    tube, settings = read_tube(stated, states, horizon, simplify, admit), root["precompute"]
    if needs_no_sets and not settings:
        settings = Field({"levels": _LEVELS}, root.origin)
    uncertainty = root["initial_covariance"]
    return Problem(
        name=root["name"].text() if root["name"] else Path(root.origin.name).stem,
        dt=root["dt"].positive(),
        state_names=states,
        input_names=inputs,
        A=dynamics.A,
        B=dynamics.B,
        F=F,
        noise=_noise_per_step(noise, F.shape[2], horizon),
        input_set=input_set,
        tube=tube,
        settings=read_settings(settings, n),
        initial_covariance=uncertainty.covariance(n) if uncertainty else None,
        origin=root.origin,
        gain=read_feedback(root["feedback"], dynamics.A, dynamics.B),
        continuous=dynamics.continuous,
        evidence=read_evidence(root["evidence"]),
        ros=read_ros_section(root["ros"]),
        free_space=_read_free_space(space, states, has_wheels) if space else None,
    )


def _read_free_space(field: Field, names: Sequence[str], has_wheels: bool) -> FreeSpace:
    """The section, with the defaults of this kind of vehicle, and only the keys that it allows."""
    if has_wheels:
        space = read_free_space(field, names, [X, Y], BLIND_MARGIN)
        if space.plane != [X, Y]:
            raise field["states"].error(f"a wheeled robot moves in {names[X]} and {names[Y]}")
        return space
    space = read_free_space(field, names)
    if space.blind_margin:
        raise field["blind_margin"].error("only a wheeled robot can be kept from creeping into it")
    if space.people:
        raise field["people"].error("needs a wheeled robot: `model: differential` or `unicycle`")
    return space


def _check_among_obstacles(root: Field, problem: Problem) -> None:
    """Raise unless the noise is Gaussian and, with a scan, the motion is alike everywhere."""
    space = problem.free_space
    if not problem.is_gaussian:
        raise root["noise"].error("must be Gaussian for a unicycle, or with free_space")
    if space and space.scan:
        moved = problem.A[:, :, space.plane] - np.eye(problem.state_size)[:, space.plane]
        if np.abs(moved).max() > 1e-9:
            raise root["free_space"]["scan"].error("needs motion that is the same at any position")


def _has_ros_parameters(value: Any, depth: int = 4) -> bool:
    if not isinstance(value, Mapping) or depth == 0:
        return False
    return "ros__parameters" in value or any(
        _has_ros_parameters(inner, depth - 1) for inner in value.values()
    )


def _names(field: Field, count: int, defaults: tuple[str, ...], prefix: str) -> tuple[str, ...]:
    if not field:
        return defaults or tuple(f"{prefix}{index + 1}" for index in range(count))
    names = tuple(entry.text() for entry in field.items())
    if len(names) != count:
        raise field.expected(f"{count} names, to match the dynamics")
    if len(set(names)) != count:
        raise field.error(f"{max(names, key=names.count)!r} is used twice")
    return names


def _noise_per_step(field: Field, size: int, horizon: int) -> tuple[Noise, ...]:
    if not field.is_list:
        return (read_noise(field, size),) * horizon
    if len(field.value) != horizon:
        raise field.expected(f"one mapping, or a list of horizon = {horizon}")
    if horizon * size**2 > limits.MATRIX_ENTRIES:
        raise field.error(
            f"a covariance for each step needs {horizon * size**2:.1e} entries, above the limit "
            f"of {limits.MATRIX_ENTRIES:.0e}; give one for all steps"
        )
    return tuple(read_noise(entry, size) for entry in field.items())
