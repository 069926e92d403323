"""The true joint probability: closed forms, simulation, and the sets that it gives."""

import json

import numpy as np
import pytest
from reference import area, assert_keeps_promise, example, integrator, solved, successes
from scipy.stats import binomtest, norm

import sreach_ros as sr
from sreach_ros.bounds.rows import build_rows
from sreach_ros.bounds.sampling import face_weights
from sreach_ros.sets.file_format import checksum


@pytest.fixture(scope="module")
def sets():
    return solved(integrator(precompute={"levels": [0.6, 0.9], "method": "exact"}))


def independent(size, bound, **settings):
    """One step in which `size` independent unit normals must all stay within a bound."""
    return sr.problem_from_mapping(
        {
            "dt": 1,
            "horizon": 1,
            "dynamics": {"A": np.eye(size)},
            "noise": {"variance": 1},
            "tube": {"safe": {"lower": -bound, "upper": bound}},
            "precompute": {"levels": [0.5], **settings},
        }
    )


@pytest.mark.once
def test_areas_on_the_double_integrator(sets):
    assert area(sets.at(0.6)) >= 2.20
    assert area(sets.at(0.9)) >= 1.03
    assert max(len(polytope.vertices) for polytope in sets.polytopes) <= 32


@pytest.mark.parametrize(
    ("name", "vertices", "least"), [("spacecraft_p2", 32, 0.0149), ("dubins", 16, 45.34)]
)
@pytest.mark.once
def test_areas_beyond_booles_bound(name, vertices, least):
    polytope = sr.precompute(example(name, method="exact", vertices=vertices)).at(0.8)
    assert area(polytope) >= least


@pytest.mark.once
def test_tight_vertices_and_blends_hold_in_a_long_simulation(sets):
    monitor = sr.Monitor(sets)
    for polytope in (sets.at(0.6), sets.at(0.9), sets.at(0.8)):
        for state in polytope.vertices[::8]:
            verdict = monitor.query(state, 1 - polytope.level)
            assert (verdict.certificate, verdict.confidence) == ("sampled", 1 - 1e-6)
            assert_keeps_promise(
                integrator(), state, verdict.inputs, verdict.probability, trials=100_000
            )


def test_loading_recomputes_sampled_certificates():
    sets = solved(integrator(precompute={"levels": [0.6, 0.9], "method": "exact", "vertices": 4}))
    assert sr.sets_from_text(sets.to_text()).at(0.9).certificate == "sampled"
    document = json.loads(sets.to_text())
    document["sets"][0]["probabilities"][3] += 0.001
    document["checksum"] = checksum(document)
    with pytest.raises(sr.SetsError, match=r"vertex 3 of level 0\.6"):
        sr.sets_from_text(json.dumps(document))


@pytest.mark.once
def test_the_seed_decides_the_result():
    first, again, other = (
        sr.precompute(example("spacecraft_p2", method="exact", vertices=4, seed=seed)).at(0.8)
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first.points, again.points)
    assert not np.array_equal(first.points, other.points)


@pytest.mark.parametrize(("level", "bound"), [(0.3, 1.1), (0.8, 2.4), (1 - 1e-6, 5.6)])
@pytest.mark.parametrize("rays", [None, 6])
def test_vertices_against_a_closed_form(level, bound, rays):
    problem = independent(3, bound, levels=[level], method="exact", vertices=6, rays=rays)
    polytope = sr.precompute(problem).at(level)
    true = np.prod(norm.cdf(bound - polytope.vertices) - norm.cdf(-bound - polytope.vertices), 1)
    assert len(true) == 6
    assert (true >= polytope.probabilities - 1e-15).all()
    assert 1 - true == pytest.approx(1 - level, rel=0.04)


def test_a_level_that_booles_bound_cannot_reach():
    assert sr.precompute(independent(4, 1.4, levels=[0.4])).at(0.4).is_empty
    exact = sr.precompute(independent(4, 1.4, levels=[0.4], method="exact", vertices=8)).at(0.4)
    assert exact.dimension == 4


def lopsided(**settings):
    """One kick, then rest: x <= 1 is asked 12 times, and x >= -1 once. Boole counts all 13."""
    sets = [{"lower": -9, "upper": 9}, {"lower": -1, "upper": 1}]
    return sr.problem_from_mapping(
        {
            "dt": 1,
            "horizon": 12,
            "dynamics": {"A": 1, "B": [[[1]]] + [[[0]]] * 11},
            "noise": [{"variance": 0.5}] + [{"variance": 0}] * 11,
            "input_set": {"lower": -2, "upper": 2},
            "tube": {"sets": sets + [{"lower": -9, "upper": 1}] * 11},
            "precompute": {"method": "exact", **settings},
        }
    )


def test_the_first_point_is_found_by_the_true_probability():
    best = 1 - 2 * norm.sf(2**0.5)  # 0.843, with the mean at 0; Boole's best point has 0.72
    polytope = sr.precompute(lopsided(levels=[0.83])).at(0.83)
    assert polytope.dimension == 1
    mean = polytope.vertices[:, 0] + polytope.inputs[:, 0, 0]
    assert (norm.cdf(1, mean, 0.5**0.5) - norm.cdf(-1, mean, 0.5**0.5) >= 0.83).all()
    point = sr.precompute(lopsided(levels=[0.1], slice=[0.5])).at(0.1)
    assert best - 0.008 < point.probabilities[0] <= best
    assert point.inputs[0, 0, 0] == pytest.approx(-0.5, abs=0.08)
    empty = sr.precompute(lopsided(levels=[0.9])).at(0.9)
    assert empty.best_probability == pytest.approx(best, abs=0.008)
    assert empty.note.startswith("no state was found")


@pytest.mark.once
def test_a_point_problem_gives_the_true_best_at_any_level():
    sets = sr.precompute(example("dubins", slice=[0, 0], levels=[0.5], method="exact"))
    point = sr.sets_from_text(sets.to_text()).at(0.5)
    assert point.probabilities[0] == pytest.approx(0.967, abs=1e-3)
    assert sr.Monitor(sets).query([0, 0], 0.5).certified


def test_an_empty_set_claims_no_more_than_is_known():
    note = sr.precompute(lopsided(levels=[0.83], method="chance")).at(0.83).note
    assert note.startswith("Boole's bound certifies no state")
    assert note.endswith("try `method: exact` or feedback, from `sreach tune`")
    assert "feedback" not in sr.precompute(independent(4, 1.4, levels=[0.4])).at(0.4).note
    laplace = integrator(noise={"distribution": "laplace", "scale": 0.4})
    assert "exact" not in solved(laplace).at(0.9).note
    outside = sr.precompute(lopsided(levels=[0.5], slice=[10])).at(0.5)
    assert outside.note.startswith("no state reaches this level")


@pytest.mark.parametrize("bound", [0.8, 2, 6.5])
def test_evaluate_against_a_closed_form(bound):
    found = sr.evaluate(independent(5, bound), np.zeros(5), confidence=0.999)
    risk = -np.expm1(5 * np.log1p(-2 * norm.sf(bound)))
    assert found.low - 1e-15 <= 1 - risk <= found.high + 1e-15
    assert found.high - found.low < 0.03 * risk


@pytest.mark.parametrize(("steps", "truth"), [(2, 3 / 8), (3, 5 / 16), (6, 231 / 1024)])
def test_evaluate_on_a_random_walk_that_stays_negative(steps, truth):
    """Sparre Andersen's closed form, whose rows are strongly correlated."""
    walk = {
        "dt": 1,
        "horizon": steps,
        "dynamics": {"A": 1},
        "noise": {"variance": 1},
        "tube": {"safe": {"lower": -1e3, "upper": 0}},
        "precompute": {"levels": [0.2]},
    }
    found = sr.evaluate(sr.problem_from_mapping(walk), [0], confidence=0.999, samples=400_000)
    assert found.low <= truth <= found.high < found.low + 0.005


@pytest.mark.once
def test_evaluate_against_simulation():
    problem, plan = sr.problem_from_mapping(integrator()), np.full((7, 1), -0.05)
    found = sr.evaluate(problem, [0.5, 0.3], plan, step=3)
    count = successes(integrator(), [0.5, 0.3], plan, 200_000, step=3)
    low, high = binomtest(count, 200_000).proportion_ci(0.999)
    assert found.boole < found.low < high
    assert low < found.high
    assert sr.evaluate(problem, [0, 0], np.full((10, 1), 0.2)).high == 0
    with pytest.raises(sr.SreachError, match="inputs: expected 10 x 1, found 7 x 1"):
        sr.evaluate(problem, [0, 0], plan)


def test_the_gradient_against_a_closed_form():
    rows = build_rows(independent(3, 1.5))
    weights = face_weights(rows, rows.slack(np.zeros((1, 3)))[:, : rows.noisy], 20_000, [0])
    assert weights == pytest.approx((1 - 2 * norm.sf(1.5)) ** 2, abs=0.012)
