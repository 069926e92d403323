"""Parts of a step, against closed forms and quadrature."""

import numpy as np
import pytest
from reference import integrator
from scipy.integrate import quad_vec
from scipy.linalg import expm

import sreach_ros as sr


def flow(**changes):
    return sr.problem_from_mapping(integrator(**changes)).flow(0)


def test_a_double_integrator_under_white_acceleration():
    def covariance(t):
        return 0.3 * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])

    found = flow(noise={"covariance": covariance(0.1), "mean": [0.01, 0.2]})
    part = found.part(0.37)
    assert found.divisible
    np.testing.assert_allclose(part.A, [[1, 0.037], [0, 1]], atol=1e-12)
    np.testing.assert_allclose(part.B[:, 0], [0.037**2 / 2, 0.037])
    np.testing.assert_allclose(part.drift, [0.037**2, 0.074])
    np.testing.assert_allclose(part.covariance, covariance(0.037), rtol=1e-7)


@pytest.mark.parametrize("speed", [1, 8, 60])
@pytest.mark.parametrize("seed", range(4))
def test_a_continuous_model_comes_back_even_through_its_file(seed, speed):
    """At the highest speed the poles turn more than half round in a step."""
    rng = np.random.default_rng(seed)
    A = speed * np.array([[-0.1, 1], [-1, -0.2]]) + 0.1 * rng.normal(size=(2, 2))
    B, root, push = rng.normal(size=(2, 1)), rng.normal(size=(2, 2)), rng.normal(size=2)

    def held(t):
        return quad_vec(lambda s: expm(A * s), 0, t)[0]

    def spread(t):
        return quad_vec(lambda s: expm(A * s) @ root @ root.T @ expm(A * s).T, 0, t)[0]

    noise = {"covariance": spread(0.1), "mean": held(0.1) @ push}
    mapping = integrator(dynamics={"continuous": True, "A": A, "B": B}, noise=noise)
    stored = sr.problem_from_mapping(sr.problem_from_mapping(mapping).to_mapping())
    expected = expm(A * 0.07), held(0.07) @ B, held(0.07) @ push, spread(0.07)
    for found, right in zip(stored.flow(0).part(0.7), expected, strict=True):
        np.testing.assert_allclose(found, right, atol=1e-8)


def test_noise_that_no_white_noise_gives_is_charged_in_full():
    found = flow(noise={"variance": [0, 0.01]})
    assert not found.divisible
    assert found.part(0.01).covariance.tolist() == [[0, 0], [0, 0.01]]


@pytest.mark.parametrize("A", [[[1, 0.1], [0, 0]], [[1, 0], [0, -0.5]]])
def test_a_model_without_a_logarithm_says_so(A):
    assert "logarithm" in flow(dynamics={"A": A, "B": [[0], [1]]}).fault
