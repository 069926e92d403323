"""An example to copy: testing your own controller against the plant and the monitor."""

import numpy as np

import sreach_ros as sr

SETS = sr.precompute(sr.load_problem(sr.example_path("double_integrator")))


def careful(state, step, monitor):
    return np.clip(-2 * state[0] - 2 * state[1], -0.1, 0.1)


def test_a_careful_controller_rarely_leaves_the_tube():
    trial = sr.run_episodes(SETS, careful, [0.3, -0.1], episodes=2000)
    assert trial.high < 0.1


def test_a_certified_plan_keeps_its_promise_and_a_reckless_one_is_caught():
    verdict = sr.Monitor(SETS).query([0.5, 0.1], risk=0.4)
    kept = sr.run_episodes(SETS, lambda state, step, monitor: verdict.inputs[step], [0.5, 0.1])
    reckless = sr.run_episodes(SETS, lambda state, step, monitor: 0.1, [0.5, 0.1])
    assert kept.low <= 1 - verdict.probability
    assert reckless.low > kept.high
    assert np.abs(reckless.failures[0][-1]).max() > 1
