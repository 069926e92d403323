"""Uniform, Laplace, logistic and exponential noise."""

import math

import numpy as np
import pytest
from reference import area, assert_keeps_promise, integrator, random_problem, solved, successes
from scipy import stats

import sreach_ros as sr
from sreach_ros.bounds.rows import build_rows
from sreach_ros.sim.validation import validate

NOISES = {
    "uniform": {"distribution": "uniform", "lower": [-0.17] * 2, "upper": [0.17] * 2},
    "laplace": {"distribution": "laplace", "scale": [0.07] * 2},
    "logistic": {"distribution": "logistic", "scale": [0.055] * 2},
    "exponential": {"distribution": "exponential", "scale": [0.03] * 2},
}


def irwin_hall_tail(x, terms):
    rest = np.maximum(terms - x, 0)
    parts = [
        (-1) ** k * math.comb(terms, k) * np.maximum(rest - k, 0) ** terms for k in range(terms + 1)
    ]
    return np.where(x < 0, 1, sum(parts) / math.factorial(terms))


def two_laplace_tail(x):
    upper = (2 + np.abs(x)) * np.exp(-np.abs(x)) / 4
    return np.where(x > 0, upper, 1 - upper)


@pytest.mark.parametrize(
    ("noise", "terms", "sign", "tail"),
    [
        *(({"distribution": "uniform", "lower": 0, "upper": 1}, n, 1, None) for n in (1, 2, 3, 6)),
        ({"distribution": "laplace", "scale": 1}, 1, 1, stats.laplace.sf),
        ({"distribution": "laplace", "scale": 1}, 2, 1, two_laplace_tail),
        ({"distribution": "logistic", "scale": 2, "mean": 1}, 1, 1, stats.logistic(1, 2).sf),
        *(
            ({"distribution": "exponential", "scale": 1}, n, 1, stats.gamma(n).sf)
            for n in (1, 3, 40)
        ),
        *(
            (
                {"distribution": "exponential", "scale": 1},
                n,
                -1,
                lambda x, n=n: stats.gamma.cdf(-x, n),
            )
            for n in (1, 5)
        ),
    ],
)
def test_a_rows_tail_is_just_above_its_closed_form(noise, terms, sign, tail):
    tail = tail or (lambda x: irwin_hall_tail(x, terms))
    mapping = integrator(
        horizon=terms,
        dynamics={"A": 1},
        input_set=None,
        noise=noise,
        tube={"safe": {}, "target": {"A": [[sign]], "b": [0]}},
    )
    problem = sr.problem_from_mapping(mapping)
    rows, spread = build_rows(problem), np.sqrt(terms * problem.noise[0].covariance[0, 0])
    slack = np.random.default_rng(0).uniform(-6, 35, (20_000, 1))
    distance = sign * terms * problem.noise[0].mean[0] + spread * slack
    bound, convex = rows.tails.upper(slack), rows.tails.convex(slack)
    assert (bound >= tail(distance) * (1 - 1e-12)).all()
    assert (bound <= 1.002 * tail(distance - 0.025 * spread) + 2e-9)[slack > -4].all()
    assert (convex >= bound - 1e-12).all()
    step = 1e-6
    falling = (rows.tails.convex(slack - step) - rows.tails.convex(slack + step)) / (2 * step)
    np.testing.assert_allclose(rows.tails.derivatives(slack)[0], falling, atol=1e-5)


@pytest.mark.parametrize("name", NOISES)
def test_the_double_integrator(name):
    mapping = integrator(noise=NOISES[name], precompute={"levels": [0.6, 0.9], "vertices": 16})
    sets = sr.sets_from_text(solved(mapping).to_text())
    assert area(sets.at(0.9)) > 0.5
    for level in (0.9, 0.8):
        polytope = sets.at(level)
        for vertex, plan in list(zip(polytope.vertices, polytope.inputs, strict=True))[::6]:
            assert_keeps_promise(mapping, vertex, plan, level)
    assert area(sets.at(0.8)) == area(sets.at(0.8, rule="log"))
    monitor, state = sr.Monitor(sets), sets.at(0.9).vertices.mean(axis=0)
    for risk, deadline, path in ((0.15, 0, "blend"), (0.05, 30, "direct")):
        empty = sr.ReachSets(sets.problem, ())
        verdict = (sr.Monitor(empty, None, deadline) if deadline else monitor).query(state, risk)
        assert (verdict.certified, verdict.path) == (True, path)
        assert_keeps_promise(mapping, state, verdict.inputs, verdict.probability)
    vertex, plan = sets.at(0.6).vertices[0], sets.at(0.6).inputs[0]
    simulated = successes(mapping, vertex, plan, 40_000) / 40_000
    assert sr.evaluate(sets.problem, vertex, plan).probability == pytest.approx(
        simulated, abs=0.012
    )
    assert validate(sets, 10_000, 0.999, 0)[0].observed == pytest.approx(simulated, abs=0.02)


@pytest.mark.parametrize("name", NOISES)
def test_the_fast_solver_agrees_with_the_linear_program(name):
    settings = {"levels": [0.9], "rays": 5}
    fast, slow = (
        solved(integrator(noise=NOISES[name], precompute={**settings, "method": method})).at(0.9)
        for method in ("chance", "lp")
    )
    assert area(slow) == pytest.approx(area(fast), rel=0.02)


@pytest.mark.parametrize("seed", range(16))
def test_random_mixtures_keep_their_promises(seed):
    mapping, rng = random_problem(seed, vertices=6), np.random.default_rng(seed)
    for step, normal in enumerate(mapping["noise"]):
        scale, kind = rng.uniform(0, 0.03, len(normal["mean"])), rng.choice([*NOISES, ""])
        stated = (
            {"lower": -3 * scale, "upper": 2 * scale} if kind == "uniform" else {"scale": scale}
        )
        mapping["noise"][step] = {"distribution": str(kind), **stated} if kind else normal
    if seed % 8 >= 4 and "B" in mapping["dynamics"]:
        mapping["feedback"] = {"gain": -0.1 * np.linalg.pinv(mapping["dynamics"]["B"][0])}
    polytope = solved(mapping).at(0.7)
    assert not polytope.is_empty
    for vertex, plan, claim in zip(
        polytope.vertices, polytope.inputs, polytope.probabilities, strict=True
    ):
        assert_keeps_promise(mapping, vertex, plan, claim, trials=3000)


def test_an_uncertain_state_adds_a_normal_term():
    mapping = integrator(
        horizon=1,
        dynamics={"A": 1},
        input_set=None,
        noise={"distribution": "exponential", "scale": 0.2},
        tube={"safe": {"lower": -9, "upper": 9}, "target": {"upper": 1}},
    )
    verdict = sr.Monitor(solved(mapping)).query([0.3], 0.1, covariance=[[0.01]])
    truth = stats.exponnorm.cdf(0.7, 2, scale=0.1)
    assert truth - 1e-5 < verdict.probability < truth


def test_feedback_on_an_uncertain_state_is_certified_for_less():
    mapping = integrator(noise=NOISES["laplace"], feedback={"gain": [[-0.02, -0.03]]})
    monitor = sr.Monitor(solved(mapping))
    sure, unsure = (monitor.query([0, 0], 0.2, 0, c) for c in (None, 1e-4 * np.eye(2)))
    assert 0.8 < unsure.probability < sure.probability


def test_what_needs_gaussian_noise_is_refused():
    sets = solved(integrator(noise=NOISES["uniform"]))
    for call in (lambda: sets.at(0.8, rule="probit"), lambda: sr.Monitor(sets, "probit")):
        with pytest.raises(sr.SreachError, match="Gaussian noise only"):
            call()
    with pytest.raises(sr.ProblemError, match="exact needs Gaussian noise"):
        sr.precompute(sets.problem.with_settings(method="exact"))
