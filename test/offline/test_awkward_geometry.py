"""Degenerate sets and states on boundaries, each against its right value."""

from dataclasses import replace

import numpy as np
import pytest
from reference import area, example, integrator, solved
from scipy.stats import norm

import sreach_ros as sr


def test_without_noise_the_set_is_the_viability_kernel():
    polytope = solved(integrator(noise={"variance": 0})).at(0.9)
    # Braking at 0.1 for one second, the cart stays in while |x + v t - 0.05 t^2| <= 1.
    speeds, times = np.linspace(0, 1, 2001)[:, None], np.arange(11) / 10
    lost = (speeds * times - 0.05 * times**2).max(axis=1).mean()
    assert area(polytope) == pytest.approx(4 - 2 * lost, rel=2e-3)
    assert polytope.probabilities.tolist() == [1] * len(polytope.vertices)


def test_rows_without_noise_are_plain_constraints():
    sets = solved(integrator(horizon=1, noise={"covariance": np.diag([0, 0.01])}))
    monitor = sr.Monitor(sets)
    assert sets.at(0.9).vertices[:, 1].max() == pytest.approx(1.01 - 0.1 * norm.ppf(0.9), abs=1e-4)
    assert monitor.query([0.9504, 0.5], 0.1).certified
    assert not monitor.query([0.9506, 0.5], 0.99).certified


def test_an_input_with_equal_bounds_is_a_drift():
    pinned = solved(integrator(input_set={"lower": 0.05, "upper": 0.05})).at(0.9)
    noise = {"mean": [0.00025, 0.005], "variance": 0.01}
    drifting = solved(integrator(dynamics={"A": [[1, 0.1], [0, 1]]}, input_set=None, noise=noise))
    assert (pinned.inputs == 0.05).all()
    assert area(pinned) == pytest.approx(area(drifting.at(0.9)), rel=1e-3)


@pytest.mark.parametrize(
    "name", ["double_integrator", "spacecraft_p1", "spacecraft_4d", "geofence"]
)
@pytest.mark.parametrize("count", [24, 32, 40])
def test_a_state_on_a_vertex_or_an_edge_is_certified(name, count):
    sets = sr.precompute(example(name, vertices=count))
    monitor, polytope = sr.Monitor(sets, deadline=0), sets.polytopes[0]
    vertices, risk = polytope.vertices, 1 - polytope.level
    for states in (vertices, (vertices[:, None] + vertices).reshape(-1, len(vertices.T)) / 2):
        assert all(monitor.query(state, risk) for state in states)
        assert monitor.query_many(states, risk).certified.all()


@pytest.mark.parametrize("name", ["double_integrator", "spacecraft_4d"])
@pytest.mark.parametrize("blur", [0, 1e-15, 1e-12, 1e-9])
def test_repeated_and_nearly_coplanar_vertices_change_nothing(name, blur):
    clean, rng = (
        sr.precompute(example(name, levels=[0.6, 0.8], vertices=24)),
        np.random.default_rng(0),
    )

    def crowded(polytope):
        weights = np.eye(24)[rng.integers(24, size=(2, 60))]
        weights = np.vstack([np.eye(24), weights[0], weights.mean(axis=0)])
        weights += blur * rng.random(weights.shape)
        weights /= weights.sum(axis=1, keepdims=True)
        return replace(
            polytope,
            vertices=weights @ polytope.vertices,
            inputs=np.tensordot(weights, polytope.inputs, 1),
            probabilities=np.full(len(weights), polytope.level),
            draws=np.zeros(len(weights), dtype=int),
        )

    messy = sr.ReachSets(clean.problem, tuple(map(crowded, clean.polytopes)))
    assert messy.at(0.7).volume == pytest.approx(clean.at(0.7).volume, rel=1e-5)
    vertices, monitor = clean.at(0.7).vertices, sr.Monitor(messy, deadline=0)
    states = rng.dirichlet([0.05] * len(vertices), 200) @ vertices
    assert all(monitor.query(state, 0.3001) for state in states)


def test_an_unstable_system_with_feedback_over_200_steps():
    mapping = integrator(
        horizon=200,
        dynamics={"A": 1.05, "B": 1},
        noise={"variance": 1e-8},
        tube={"safe": {"lower": -9, "upper": 9}},
        feedback={"gain": -0.1},
    )
    # The largest state that inputs of 0.1 can hold below 9 for 200 steps.
    reach = (9 + 0.1 * (1.05**200 - 1) / 0.05) / 1.05**200
    assert 0.99 * reach < solved(mapping).at(0.9).vertices.max() < reach


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("limits", [(-1, 2), (-20, 100)])
def test_an_input_that_an_equality_holds_at_zero(seed, limits):
    first, last = np.random.default_rng(seed).normal(size=2) / 10

    def held(lower, upper):
        return solved(
            integrator(
                horizon=5,
                dynamics={"A": np.eye(3) + np.eye(3, k=1) / 10, "B": [[first], [0], [last]]},
                noise={"variance": [0.0015, 0.0002, 0]},
                input_set={"lower": lower, "upper": upper},
                tube={"safe": {"lower": [-1.47, -0.83, 0], "upper": [0.44, 1.42, 0]}},
                precompute={"levels": [0.99]},
            )
        )

    sets = held(*limits)
    assert sets.at(0.99).volume == pytest.approx(held(0, 0).at(0.99).volume, rel=0.01)
    assert sr.SafetyFilter(sets, 0.01).step([-0.5, 0.2, 0], [0.5]).command == 0


@pytest.mark.parametrize("seed", range(8))
def test_rays_fill_a_quiet_set_whose_target_is_off_centre(seed):
    rng = np.random.default_rng(seed)
    edge = rng.uniform(0.1, 0.3, 3) * rng.choice([-1, 1], 3)
    mapping = integrator(
        horizon=5,
        dynamics={"A": np.eye(3) + np.eye(3, k=1) / 10, "B": rng.normal(size=(3, 1)) / 10},
        noise={"variance": 1e-6},
        input_set={"lower": -1, "upper": 1},
        tube={
            "safe": {"lower": -1, "upper": 1},
            "target": {"lower": np.where(edge > 0, edge, -1), "upper": np.where(edge > 0, 1, edge)},
        },
    )
    rays, whole = (
        solved({**mapping, "precompute": {"levels": [0.95], **more}}).at(0.95).volume
        for more in ({"rays": 32}, {})
    )
    assert rays > 0.1 * whole  # rays from one anchor reach a third or so
