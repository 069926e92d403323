"""The simulated differential drive: dead time, limits, and errors that keep to its bands."""

import numpy as np
import pytest

import sreach_ros as sr
from sreach_ros.sim.plant import make_robot
from sreach_ros.sim.timed_plant import Link, SteppedPlant, TimedPlant
from sreach_ros.wheels.drive import Sent, Start, as_commands

SPEED = {"dead_time": 0.25, "gain": 0.8, "lag": 0.02, "acceleration": 0.5, "braking": 1.0}
TURN = {"dead_time": 0.1, "gain": 1.0, "lag": 0.1, "acceleration": 3.2, "braking": 3.2}
PROBLEM = sr.problem_from_mapping(
    {
        "dt": 0.1,
        "dynamics": {"model": "differential", "speed": SPEED, "turn": TURN},
        "input_set": {"lower": [-0.3, -1.5], "upper": [1.0, 1.5]},
        "free_space": {"radius": 0.2, "scan": True},
    }
)


def test_it_waits_out_its_dead_time_keeps_its_limits_and_then_stands_still():
    robot = make_robot(PROBLEM, 0)
    states = np.array([robot.step(0, np.array([step < 30, 0.0])) for step in range(60)])
    times = 0.1 * np.arange(1, 61)
    expected = np.minimum(np.clip(0.5 * (times - 0.25), 0, 0.8), np.clip(4.05 - times, 0, 0.8))
    assert states[:, 3] == pytest.approx(expected, abs=1e-3)
    assert not states[:2].any() and (states[45:] == states[-1]).all()


def test_its_errors_grow_with_the_motion_and_stay_inside_the_bands():
    generator, drive, scores = np.random.default_rng(0), PROBLEM.drive, []
    for seed in range(100):
        robot = make_robot(PROBLEM, seed)
        before, *held = generator.uniform([-0.3, -1.5], [1.0, 1.5], (4, 2))
        state = [robot.step(0, before) for _ in range(10)][-1]
        plan = np.repeat(held, 5, axis=0)
        ends = np.array([robot.step(0, inputs) for inputs in plan])
        paths = drive.predict(Start(state, sent=[Sent(-1.0, before)]), [as_commands(plan)], 0.1)
        means = paths.states(state)[0, 1:-1]
        off = (ends - means)[:, :2].dot([1, 1j]) * np.exp(-1j * means[:, 2])
        errors = np.column_stack([off.real, off.imag, (ends - means)[:, 2]])
        scores.append(np.abs(errors / paths.bands[0, 1:-1]).max(axis=0))
        assert ends[:, 3:] == pytest.approx(means[:, 3:], abs=1e-5)
    assert (np.max(scores, axis=0) > 0.25).all() and np.max(scores) < 1


@pytest.mark.parametrize("delay", [None, 0.0, 0.07])
def test_a_link_adds_its_delay_to_the_dead_time(delay):
    plant = SteppedPlant(PROBLEM, 0, True)
    if delay is not None:
        plant = TimedPlant(PROBLEM, Link(10, delay=delay), 0, True)
    plant.advance(0.0)
    plant.command(np.array([1.0, 0.0]), 0.0)
    states = [state for step in range(1, 11) for state in plant.advance(0.1 * step)]
    assert states[-1].values[3] == pytest.approx(0.5 * (1.0 - 0.25 - (delay or 0.0)))
