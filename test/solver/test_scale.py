"""Many states at once, long horizons, many vertices, and the limits."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from reference import area, assert_keeps_promise, example, integrator, random_problem, solved

import sreach_ros as sr
from sreach_ros.bounds.rows import build_rows
from sreach_ros.offline import refinement
from sreach_ros.solver import interior_point
from sreach_ros.solver import space as spaces
from sreach_ros.stop import Stop


def around(sets, count, seed=0):
    vertices = sets.polytopes[0].vertices
    middle, rng = vertices.mean(axis=0), np.random.default_rng(seed)
    return middle + rng.uniform(0, 1.3, (count, 1)) * (rng.choice(vertices, count) - middle)


def assert_agree(monitor, states, risk):
    together = monitor.query_many(states, risk)
    singly = [monitor.query(state, risk) for state in states]
    assert together.certified.tolist() == [verdict.certified for verdict in singly]
    for verdict, probability in zip(singly, together.probability, strict=True):
        if verdict:
            assert probability == pytest.approx(verdict.probability, abs=0.02)
    assert np.isnan(together.inputs[~together.certified]).all()
    return together


@pytest.mark.parametrize("seed", range(24))
def test_query_many_agrees_with_query_and_keeps_its_promises(seed):
    mapping = random_problem(seed)
    states = around(sets := solved(mapping), 40, seed)
    together = assert_agree(sr.Monitor(sets, deadline=30), states, 0.2)
    for index in np.flatnonzero(together.certified)[:2]:
        plan, claim = together.inputs[index], together.probability[index]
        assert_keeps_promise(mapping, states[index], plan, claim, trials=2000)


@pytest.mark.parametrize(
    "problem",
    [
        example("spacecraft_4d"),
        example("double_integrator", method="exact", vertices=6),
        sr.problem_from_mapping(integrator(noise={"distribution": "laplace", "scale": 0.07})),
        sr.problem_from_mapping(integrator(noise={"variance": [0, 0.01]})),
    ],
)
def test_query_many_on_other_kinds_of_sets(problem):
    states = around(sets := sr.precompute(problem), 70)
    states[:3, 0] = np.nan, np.inf, 1e300
    for deadline in (0, 30):
        assert assert_agree(sr.Monitor(sets, deadline=deadline), states, 0.25).certified.any()


def test_query_many_with_odd_arguments():
    monitor = sr.Monitor(solved(integrator()))
    assert monitor.query_many([], 0.1).inputs.shape == (0, 10, 1)
    assert monitor.query_many([[0, 0]], 0.1, step=4).inputs.shape == (1, 6, 1)
    for arguments in (([[0, 0, 0]], 0.1), ([[0, 0]], 2), ([[0, 0]], 0.1, 10), ("x", 0.1)):
        with pytest.raises(sr.SreachError):
            monitor.query_many(*arguments)


@pytest.mark.parametrize("seed", [4, 5, 6, 7, 8, 9, 10, 11, 21, 22])
def test_the_stages_give_the_dense_answers(seed, monkeypatch):
    monkeypatch.setattr(spaces, "_is_long", lambda space: True)
    mapping = random_problem(seed)
    if seed % 3 == 0:
        mapping["feedback"] = {"gain": -0.1 * np.linalg.pinv(mapping["dynamics"]["B"][0])}
    problem, rng = sr.problem_from_mapping(mapping), np.random.default_rng(seed)
    committed = [0.0] * (seed % 2 and problem.horizon > 1)
    space = spaces.build_space(
        build_rows(problem), np.append([np.nan] * problem.state_size, committed)
    )
    objective = np.zeros((5, space.matrix.shape[1]))
    objective[:, : space.free] = rng.normal(size=(5, space.free))
    batch = space.batch(0.3, objective, objective[0] * 0)
    (staged, stalled), (dense, _) = (
        interior_point.solve(given, Stop()) for given in (batch, replace(batch, stages=None))
    )
    assert batch.stages is not None
    assert not stalled.any()
    np.testing.assert_allclose((staged * objective).sum(1), (dense * objective).sum(1), atol=1e-4)


@pytest.mark.once
def test_a_horizon_of_500():
    mapping = integrator(
        horizon=500,
        noise={"covariance": np.diag([1e-4, 2.5e-3])},
        input_set={"lower": [-1], "upper": [1]},
        feedback={"gain": [[-0.917, -1.636]]},
        precompute={"levels": [0.9]},
    )
    polytope = solved(mapping).at(0.9)
    short = solved({**mapping, "horizon": 50}).at(0.9)
    assert area(polytope) == pytest.approx(area(short), rel=0.005)  # the loop has settled by then
    assert_keeps_promise(mapping, polytope.vertices[0], polytope.inputs[0], 0.9, trials=1000)


@pytest.mark.once
def test_walking_the_outer_bound_finds_the_same_gap(monkeypatch):
    walked = sr.precompute(example("spacecraft_4d", vertices=600)).at(0.8)
    monkeypatch.setattr(refinement, "_FEW", np.inf)
    searched = sr.precompute(example("spacecraft_4d", vertices=600)).at(0.8)
    assert (len(walked.vertices), walked.gap) == (600, pytest.approx(searched.gap, rel=0.05))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 4000}, "above the limit of 4e[+]07"),
        ({"horizon": 1000, "precompute": {"levels": [0.9, 0.6], "steps": "all"}}, "of 2.0e[+]07"),
        ({"precompute": {"levels": [0.9], "vertices": 10**6}}, "above the limit of 50000"),
    ],
)
def test_a_problem_past_a_limit_is_refused(changes, message):
    with pytest.raises(sr.ProblemError, match=message):
        solved(integrator(**changes))


def test_a_monitor_holds_its_rows_twice_and_frees_them_at_once():
    """Once as they are, and once as the size of their rounding."""
    problem = sr.problem_from_mapping(integrator(horizon=100, noise={"variance": 1e-8}))
    sets = sr.precompute(problem.with_settings(levels=[0.9], vertices=4))
    gc.disable()
    tracemalloc.start()
    try:
        monitor = sr.Monitor(sets)
        verdict = monitor.query([0, 0], 0.1)
        assert verdict.margin > 0
        held, size = tracemalloc.get_traced_memory()[0], monitor.rows(0).matrix.nbytes
        del monitor
        left = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 2.5 * size and left < 0.2 * size
