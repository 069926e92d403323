"""The figures that the paper's authors published."""

import numpy as np
import pytest
from reference import area, example
from scipy.stats import norm

import sreach_ros as sr

P1_ANCHOR, P2_ANCHOR = [0.141255, -1.084866], [-0.887792, -1.076824]


@pytest.mark.parametrize(
    ("name", "level", "rays", "anchor", "published"),
    [
        ("double_integrator", 0.6, 32, [0, 0], 1.2910),
        ("double_integrator", 0.85, 32, [0, 0], 0.7829),
        ("double_integrator", 0.9, 32, [0, 0], 0.6134),
        ("integrator_chain_40d", 0.6, 8, [0, 0], 210.23),
        ("integrator_chain_40d", 0.85, 8, [0, 0], 200.78),
        ("integrator_chain_40d", 0.9, 8, [0, 0], 197.87),
        ("spacecraft_p1", 0.8, 32, P1_ANCHOR, 1.5891),
        ("spacecraft_p2", 0.8, 32, P2_ANCHOR, 0.010442),
        ("dubins", 0.8, 16, [0, 0], 44.244),
        ("uncontrolled", 0.6, 32, [0, 0], 3.0551),
    ],
)
def test_area_with_the_papers_rays(name, level, rays, anchor, published):
    sets = sr.precompute(example(name, levels=[level], rays=rays, anchor=anchor))
    assert 0.9995 <= area(sets.at(level)) / published <= 1.01


def test_log_interpolation_of_the_chain():
    sets = sr.precompute(example("integrator_chain_40d", rays=8, anchor=[0, 0]))
    assert 0.9995 <= area(sets.at(0.85, rule="log")) / 199.59 <= 1.01


@pytest.mark.parametrize(
    ("name", "level", "limit"),
    [
        ("double_integrator", 0.6, 1.310),
        ("double_integrator", 0.9, 0.624),
        ("integrator_chain_40d", 0.6, 244.9),
        ("integrator_chain_40d", 0.9, 232.6),
        ("spacecraft_p1", 0.8, 1.641),
        ("spacecraft_p2", 0.8, 0.01205),
        ("dubins", 0.8, 45.34),
        ("uncontrolled", 0.6, 3.080),
    ],
)
def test_32_adaptive_vertices_reach_the_whole_boole_set(name, level, limit):
    polytope = sr.precompute(example(name, levels=[level])).at(level)
    assert len(polytope.vertices) <= 32
    assert 0.99 <= area(polytope) / limit <= 1.002
    assert polytope.volume == pytest.approx(area(polytope))


def test_full_spacecraft_set():
    polytope = sr.precompute(example("spacecraft_4d")).at(0.8)
    assert (polytope.dimension, len(polytope.vertices) <= 256) == (4, True)
    assert polytope.volume >= 0.95 * 0.00307


def test_spacecraft_from_a_single_state():
    polytope = sr.precompute(example("spacecraft_p1", slice=[-0.75, -0.75, 0, 0])).at(0.8)
    assert polytope.vertices.tolist() == [[-0.75, -0.75, 0, 0]]
    assert polytope.probabilities[0] == pytest.approx(0.866, abs=5e-4)


def uncontrolled(size, variance, half_width, **settings):
    return sr.problem_from_mapping(
        {
            "dt": 1,
            "horizon": 10,
            "dynamics": {"A": 0.8 * np.eye(size)},
            "noise": {"variance": variance},
            "tube": {"safe": {"lower": -half_width, "upper": half_width}},
            "precompute": settings,
        }
    )


@pytest.mark.parametrize(("size", "published"), [(2, 0.9163), (5, 0.7908), (10, 0.5817)])
def test_an_empty_set_reports_the_best_probability(size, published):
    polytope = sr.precompute(uncontrolled(size, 0.05, 1, levels=[0.95])).at(0.95)
    spread = np.sqrt(0.05 * np.cumsum(0.64 ** np.arange(10)))
    assert polytope.best_probability == pytest.approx(1 - 2 * size * norm.sf(1 / spread).sum())
    assert 0.9995 <= polytope.best_probability / published <= 1.002  # their chords lose 0.2%
    assert polytope.vertices.shape == (0, size)
    assert "at step 10 uses the most risk" in polytope.note


@pytest.mark.parametrize(("variance", "published"), [(0.05, 36), (0.2, 34.65), (0.5, 8.67)])
def test_variance_sweep(variance, published):
    sets = sr.precompute(uncontrolled(2, variance, 3, levels=[0.8], rays=8))
    assert 0.9995 <= area(sets.at(0.8)) / published <= 1.01
