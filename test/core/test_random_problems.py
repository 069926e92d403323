"""Every kind of certificate against independent simulation, and the two solvers together."""

import numpy as np
import pytest
from reference import assert_keeps_promise, random_problem, solved

import sreach_ros as sr
from sreach_ros.solver import linear_program


def check_vertices_and_blends(mapping, seed):
    sets, rng = solved(mapping), np.random.default_rng(seed)
    sets = sr.sets_from_text(sets.to_text())
    assert not sets.at(0.7).is_empty
    monitor = sr.Monitor(sets, deadline=0)
    for polytope in (sets.at(0.7), sets.at(0.95), sets.at(0.85), sets.at(0.85, rule="log")):
        for index in rng.permutation(len(polytope.vertices))[:5]:
            vertex, plan = polytope.vertices[index], polytope.inputs[index]
            assert polytope.probabilities[index] >= polytope.level
            assert_keeps_promise(mapping, vertex, plan, polytope.probabilities[index])
            weights = rng.dirichlet(np.full(len(polytope.vertices), 0.2))
            state = 0.8 * vertex + 0.2 * weights @ polytope.vertices
            verdict = monitor.query(state, 1 - polytope.level)
            assert verdict.certified, verdict.reason
            assert_keeps_promise(mapping, state, verdict.inputs, verdict.probability)
    return sets


@pytest.mark.parametrize("seed", range(24))
def test_chance_vertices_and_blends_keep_their_promise(seed, monkeypatch):
    monkeypatch.delattr(linear_program, "solve")  # the fast solver must manage alone
    check_vertices_and_blends(random_problem(seed), seed)


@pytest.mark.parametrize("seed", range(12))
def test_exact_vertices_and_blends_keep_their_promise(seed):
    exact = check_vertices_and_blends(random_problem(seed, method="exact", vertices=8), seed)
    chance = solved(random_problem(seed, vertices=8))
    assert all(exact.at(level).volume >= chance.at(level).volume for level in exact.levels)


@pytest.mark.parametrize("seed", range(12))
def test_direct_solves_at_any_step_keep_their_promise(seed):
    mapping = random_problem(seed, steps="all")
    sets = solved(mapping)
    monitor = sr.Monitor(sets, deadline=60)
    for step in {0, mapping["horizon"] // 2, mapping["horizon"] - 1}:
        polytope = sets.at(0.7, step)
        for vertex, plan in zip(polytope.vertices[:3], polytope.inputs, strict=False):
            assert_keeps_promise(mapping, vertex, plan, 0.7, step)
            verdict = monitor.query(vertex, 1e-14, step)
            found = verdict.inputs if verdict.certified else verdict.best_effort_inputs
            assert verdict.probability >= 0.7
            assert_keeps_promise(mapping, vertex, found, verdict.probability, step)


@pytest.mark.parametrize("seed", range(12))
def test_lp_and_chance_agree_ray_by_ray(seed):
    wide = solved(random_problem(seed, levels=[0.7])).at(0.7).vertices
    anchor, width = wide.mean(axis=0), np.ptp(wide, axis=0)
    rays = np.random.default_rng(seed).normal(size=(4, len(anchor))) * width
    fast, slow = (
        solved(random_problem(seed, levels=[0.7], method=method, anchor=anchor, rays=rays)).at(0.7)
        for method in ("chance", "lp")
    )
    fast_reach, slow_reach = (
        np.linalg.norm((polytope.vertices - anchor) / width, axis=1) for polytope in (fast, slow)
    )
    assert (fast_reach >= slow_reach - 1e-4).all()
    assert fast_reach == pytest.approx(slow_reach, rel=5e-3)
