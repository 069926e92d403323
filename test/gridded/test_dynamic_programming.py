"""The grid recursion against published areas, closed forms and simulation."""

import numpy as np
import pytest
from reference import example, integrator, random_problem, solved
from scipy import stats

import sreach_ros as sr

PROBLEM = example("double_integrator")
SOLUTION = sr.dynamic_program(PROBLEM, state_step=0.05, input_step=0.05)
LEVELS = (0.6, 0.85, 0.9)


def simulated(solution, f, start, draw, trials=20_000):
    rng, problem = np.random.default_rng(0), solution.problem
    states, alive = np.tile(start, (trials, 1)).astype(float), np.ones(trials, dtype=bool)
    for step in range(problem.horizon):
        states = f(step, states.T, solution.policy(states, step).T, draw(rng, states.T.shape)).T
        alive &= (states @ problem.tube[step + 1].A.T <= problem.tube[step + 1].b).all(axis=1)
    return alive.mean()


@pytest.mark.once
def test_the_published_areas_and_convergence():
    areas = np.array(
        [
            [sr.dynamic_program(PROBLEM, step).level_set(level).volume for level in LEVELS]
            for step in (0.1, 0.05, 0.025, 0.0125)
        ]
    )
    for found in areas[1:]:
        np.testing.assert_allclose(found, [2.263, 1.343, 1.069], rtol=0.05)
    changes = np.abs(np.diff(areas, axis=0))
    assert (changes[1:] < changes[:-1] / 2).all()
    assert SOLUTION.highest_value == pytest.approx(0.9948, abs=5e-4)


def test_interpolation_lies_between_its_levels_and_inside_the_true_set():
    blended = SOLUTION.interpolate(0.85, 0.6, 0.9)
    assert SOLUTION.level_set(0.9).volume < blended.volume < SOLUTION.level_set(0.85).volume
    assert SOLUTION.value(blended.vertices).min() >= 0.85
    assert SOLUTION.level_set(0.999).volume == 0


@pytest.mark.parametrize("method", ["chance", "exact"])
def test_certified_sets_lie_inside(method):
    polytope = sr.precompute(PROBLEM.with_settings(levels=[0.9], vertices=8, method=method)).at(0.9)
    assert SOLUTION.value(polytope.vertices).min() >= 0.9 - 0.005


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 8, 9])
def test_random_time_varying_problems_contain_their_open_loop_sets(seed):
    sets = solved(random_problem(seed))
    problem, vertices = sets.problem, sets.at(0.7).vertices
    widths = [np.ptp(part.bounding_box, axis=0) for part in (problem.tube[0], problem.input_set)]
    solution = sr.dynamic_program(problem, widths[0] / 250, widths[1] / 8)
    assert solution.value(vertices + 0.04 * (vertices.mean(axis=0) - vertices)).min() >= 0.68


def test_the_papers_interval():
    solution = sr.dynamic_program(example("shrinking_interval"), 0.01, 0.01)
    spread, last = np.sqrt(0.001), 0.6**5
    assert solution.value([0.05], step=4) == pytest.approx(
        2 * stats.norm.cdf(last / spread) - 1, abs=2e-3
    )
    assert [solution.value([x], step=5) for x in (0.077, 0.078)] == [1, 0]
    edge = solution.level_set(0.8).vertices.max()
    found = simulated(
        solution, lambda k, x, u, w: x + u + w, [edge], lambda r, s: r.normal(0, spread, s)
    )
    assert found == pytest.approx(0.8, abs=0.012)


@pytest.mark.parametrize(
    ("noise", "cdf", "most"),
    [
        ({"variance": 0.09, "mean": 0.1}, stats.norm(0.1, 0.3).cdf, 4),
        ({"distribution": "exponential", "scale": 0.3}, stats.expon(0, 0.3).cdf, 3),
        ({"distribution": "uniform", "lower": -0.5, "upper": 0.9}, stats.uniform(-0.5, 1.4).cdf, 3),
    ],
)
@pytest.mark.parametrize("is_line", [False, True])
def test_one_step_against_a_closed_form(noise, cdf, most, is_line):
    size, spacing, error = (1, 0.01, 1e-3) if is_line else (most, 0.15, 0.04)
    box = {"safe": {"lower": -1, "upper": 1}}
    mapping = integrator(
        horizon=1, dynamics={"A": np.eye(size)}, noise=noise, input_set=None, tube=box
    )
    solution = sr.dynamic_program(sr.problem_from_mapping(mapping), spacing)
    assert solution.value([0.4] * size) == pytest.approx((cdf(0.6) - cdf(-1.4)) ** size, abs=error)


def pendulum(k, x, u, w):
    return np.array([x[0] + 0.1 * x[1], x[1] + 0.3 * np.sin(2 * x[0]) + (0.5 + 0.1 * k) * u[0]]) + w


@pytest.mark.once
def test_a_nonlinear_value_matches_a_simulation_of_its_policy():
    mapping = integrator(horizon=6, input_set={"lower": -0.4, "upper": 0.4})
    solution = sr.dynamic_program(sr.problem_from_mapping(mapping), 0.05, 0.2, pendulum)
    for start in ([0, 0], [0.4, 0.2], [-0.6, 0.1]):
        found = simulated(solution, pendulum, start, lambda rng, shape: rng.normal(0, 0.1, shape))
        assert solution.value(start) == pytest.approx(found, abs=0.02)
    samples = np.random.default_rng(0).uniform(-1, 1, (50_000, 2))
    area = 4 * (solution.value(samples) >= 0.8).mean()
    assert solution.level_set(0.8).volume == pytest.approx(area, rel=0.02)


def test_f_may_be_written_for_a_point_for_rows_or_for_columns():
    problem = sr.problem_from_mapping(integrator(horizon=2))
    A, B = problem.A[0], problem.B[0]
    ways = (
        lambda k, x, u, w: A @ x + B @ u + w,
        lambda k, x, u, w: x[:, :] @ A.T + u @ B.T + w,
        lambda k, x, u, w: [float(value) for value in A @ x + B @ u + w],
    )
    values = [sr.dynamic_program(problem, 0.25, 0.2, f, 64).value([0.75, 0.25]) for f in ways]
    assert values == pytest.approx([values[0]] * 3)
    assert values[0] == pytest.approx(sr.dynamic_program(problem).value([0.75, 0.25]), abs=0.06)
    with pytest.raises(sr.SreachError, match="expected the 2 next states"):
        sr.dynamic_program(problem, f=lambda k, x, u, w: x[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.dynamic_program(PROBLEM, 1e-5), r"200001 x 200001 = 4e\+10 nodes.*GB"),
        (lambda: sr.dynamic_program(PROBLEM, 1e-300), "GB"),
        (lambda: sr.dynamic_program(PROBLEM, 0.01, 1e-7), "evaluations"),
        (lambda: sr.dynamic_program(PROBLEM, 0), "state_step: expected numbers above 0"),
        (lambda: sr.dynamic_program(example("integrator_chain_40d")), "up to 4 states"),
        (lambda: sr.Monitor(SOLUTION), "only sets from precompute can certify"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.SreachError, match=message):
        call()
