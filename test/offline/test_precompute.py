"""Anchors, stopping early, and awkward geometry."""

import os
import signal

import numpy as np
import pytest
from reference import area, assert_keeps_promise, example, integrator, solved
from scipy.stats import norm

import sreach_ros as sr
from sreach_ros.solver import interior_point


@pytest.mark.parametrize("method", ["chance", "lp"])
@pytest.mark.parametrize("level", [0.55, 0.9, 1 - 1e-9])
def test_one_step_interval_matches_its_closed_form(method, level):
    sets = solved(
        {
            "dt": 1,
            "horizon": 1,
            "dynamics": {"A": 1, "B": 1},
            "noise": {"mean": 0.1, "covariance": 0.01},
            "input_set": {"lower": -0.5, "upper": 0.5},
            "tube": {"safe": {"lower": -9, "upper": 9}, "target": {"lower": -2, "upper": 2}},
            "precompute": {"levels": [level], "method": method},
        }
    )
    reach = 2.5 - 0.1 * norm.ppf(level)
    ends = np.sort(sets.at(level).vertices[:, 0])
    assert ends == pytest.approx([-reach - 0.1, reach - 0.1], abs=3e-4)


@pytest.mark.parametrize("method", ["chance", "lp"])
def test_both_anchors_give_the_union(method):
    found = {
        anchor: sr.precompute(example("spacecraft_p2", rays=8, anchor=anchor, method=method)).at(
            0.8
        )
        for anchor in ("chebyshev", "max_probability", "both")
    }
    union = np.vstack([found["chebyshev"].vertices, found["max_probability"].vertices])
    assert found["both"].vertices == pytest.approx(union)
    assert area(found["both"]) > max(area(found["chebyshev"]), area(found["max_probability"]))


def test_an_anchor_outside_the_set_is_replaced_and_reported():
    polytope = sr.precompute(example("double_integrator", rays=32, anchor=[0.9, 0.9])).at(0.6)
    assert "anchor is outside" in polytope.note
    assert area(polytope) == pytest.approx(1.2918, abs=2e-3)


def test_the_linear_program_takes_over_when_the_fast_solver_stalls(monkeypatch):
    monkeypatch.setattr(interior_point, "MOST_ITERATIONS", 1)
    polytope = sr.precompute(example("double_integrator", levels=[0.6], rays=32)).at(0.6)
    assert area(polytope) == pytest.approx(1.2910, rel=2e-3)


def test_tolerance_stops_early_and_the_gap_is_honest():
    coarse = sr.precompute(example("double_integrator", tolerance=0.05, vertices=200)).at(0.6)
    fine = sr.precompute(example("double_integrator", vertices=200)).at(0.6)
    assert len(coarse.vertices) < 32
    assert fine.gap < coarse.gap <= 0.05
    angles = np.linspace(0, np.pi, 90)
    directions = np.array([np.cos(angles), np.sin(angles)])
    reach, whole = coarse.vertices @ directions, fine.vertices @ directions
    assert ((whole.max(axis=0) - reach.max(axis=0)) / np.ptp(whole, axis=0)).max() <= coarse.gap


@pytest.mark.parametrize("how", ["request", "ctrl-c"])
@pytest.mark.parametrize("after", [1, 6, 25])
def test_stopping_leaves_valid_smaller_sets(how, after, tmp_path):
    calls = []

    def should_stop():
        calls.append(None)
        if how == "ctrl-c" and len(calls) == after:
            os.kill(os.getpid(), signal.SIGINT)
        return how == "request" and len(calls) >= after

    problem = sr.problem_from_mapping(integrator())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        sr.precompute(problem, should_stop).save(tmp_path / "sets.json")
    finally:
        signal.signal(signal.SIGINT, before)
    sets = sr.load_sets(tmp_path / "sets.json")
    polytope = sets.at(0.6)
    assert not sets.complete
    assert not sets.made_from(problem)
    assert 1 <= len(polytope.vertices) < 32
    assert_keeps_promise(integrator(), polytope.vertices[0], polytope.inputs[0], 0.6)


def test_time_limit():
    sets = sr.precompute(example("spacecraft_4d", vertices=5000, time_limit=1e-3))
    assert not sets.complete
    assert len(sr.sets_from_text(sets.to_text()).at(0.8).vertices) < 5000


@pytest.mark.parametrize(("shift", "unit"), [(5e6, 1), (0, 1e3), (5e9, 1e3)])
def test_moving_or_scaling_the_position_moves_or_scales_the_set(shift, unit):
    sets = solved(
        integrator(
            dynamics={"A": [[1, 0.1 * unit], [0, 1]], "B": [[0.005 * unit], [0.1]]},
            noise={"covariance": [[0.01 * unit**2, 0], [0, 0.01]]},
            tube={"safe": {"lower": [shift - unit, -1], "upper": [shift + unit, 1]}},
        )
    )
    assert area(sets.at(0.9)) / unit == pytest.approx(area(solved(integrator()).at(0.9)), rel=1e-3)
    assert sr.Monitor(sets, deadline=0).query([shift + 0.2 * unit, 0], 0.1).certified


@pytest.mark.parametrize(
    "changes",
    [
        {"noise": {"covariance": [[0, 0], [0, 0.01]]}},
        {"noise": {"covariance": [[0, 0], [0, 0]]}},
        {"noise": {"covariance": [[1e-20, 0], [0, 1e-20]]}},
        {"noise": {"covariance": [[0.01, 0.01], [0.01, 0.01]]}},
        {"input_set": {"lower": [0.05], "upper": [0.05]}},
        {"horizon": 1},
        {"precompute": {"levels": [0.3, 0.6]}},
    ],
)
def test_degenerate_problems_agree_with_the_linear_program(changes):
    mapping = integrator(**changes)
    problem = sr.problem_from_mapping(mapping)
    level = problem.settings.levels[0]
    fast, slow = (
        sr.precompute(problem.with_settings(levels=[level], rays=8, anchor=[0, 0], method=method))
        for method in ("chance", "lp")
    )
    assert area(fast.at(level)) == pytest.approx(area(slow.at(level)), rel=5e-3)
    polytope = sr.precompute(problem).at(level)
    for index in range(0, len(polytope.vertices), 3):
        plan, promised = polytope.inputs[index], polytope.probabilities[index]
        assert_keeps_promise(mapping, polytope.vertices[index], plan, promised)


def test_a_point_target_without_noise_gives_the_controllable_interval():
    sets = solved(
        {
            "dt": 1,
            "horizon": 3,
            "dynamics": {"A": 1, "B": 1},
            "noise": {"variance": 0},
            "input_set": {"lower": -1, "upper": 1},
            "tube": {"safe": {"lower": -9, "upper": 9}, "target": {"lower": 1, "upper": 1}},
            "precompute": {"levels": [0.9]},
        }
    )
    assert np.sort(sets.at(0.9).vertices[:, 0]) == pytest.approx([-2, 4], abs=1e-4)
    assert sr.Monitor(sets).query([2.5], 0.1).inputs.sum() == pytest.approx(-1.5)
    assert not sr.Monitor(sets).query([4.1], 0.1).certified


@pytest.mark.parametrize("variance", [0.01, 0])
def test_unstable_dynamics_never_turn_rounding_into_a_certificate(variance):
    mapping = integrator(
        horizon=200,
        dynamics={"A": [[1.5, 0.1], [0, 1.5]], "B": [[0.005], [0.1]]},
        noise={"covariance": variance * np.eye(2)},
        precompute={"levels": [0.6], "vertices": 4, "time_limit": 3},
    )
    sets = solved(mapping)
    polytope = sets.at(0.6)
    assert polytope.is_empty or variance == 0
    for vertex, plan in zip(polytope.vertices, polytope.inputs, strict=True):
        assert_keeps_promise(mapping, vertex, plan, 0.6, trials=100)
    assert not sr.Monitor(sets).query([1e-3, 1e-3], 0.4).certified


def test_an_unbounded_set_is_refused_with_its_direction():
    with pytest.raises(sr.ProblemError, match=r"tube: .*unbounded in the direction \(x1 -1"):
        solved(integrator(tube={"safe": {"lower": [-np.inf, -1], "upper": [1, 1]}}))


def test_a_state_without_bounds_is_bounded_through_the_dynamics():
    free, far = (
        solved(integrator(tube={"safe": {"lower": [-1, -limit], "upper": [1, limit]}})).at(0.6)
        for limit in (np.inf, 1e9)
    )
    assert area(free) == pytest.approx(area(far), rel=2e-3)
    assert area(free) > 1.31


@pytest.mark.parametrize("level", [0.7, 0.99, 1 - 1e-6])
@pytest.mark.parametrize("anchor", [[0, 0], [0.3, -0.5]])
def test_ray_ends_lie_on_the_closed_form_boundary(level, anchor):
    """The next x is the same but for its input and noise; y never changes, so it has walls."""
    mapping = {
        "dt": 1,
        "horizon": 1,
        "dynamics": {"A": np.eye(2), "B": [[1], [0]]},
        "noise": {"variance": [0.01, 0]},
        "input_set": {"lower": -0.5, "upper": 0.5},
        "tube": {
            "safe": {"lower": [-9, -1], "upper": [9, 1]},
            "target": {"lower": [-2, -5], "upper": [2, 5]},
        },
        "precompute": {"levels": [level], "rays": 24, "anchor": anchor},
    }
    corner = [2.5 - 0.1 * norm.ppf(level), 1]
    reached = np.abs(solved(mapping).at(level).vertices / corner).max(axis=1)
    assert len(reached) == 24
    assert ((reached > 1 - 1e-4) & (reached <= 1)).all()
