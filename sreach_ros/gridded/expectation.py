"""The expected value of the next step, for every node under one input."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from sreach_ros.errors import SreachError
from sreach_ros.gridded.grid import Grid
from sreach_ros.model.problem import Problem
from sreach_ros.numerics import Array

Dynamics = Callable[[int, Array, Array, Array], Array]  # f(k, x, u, w)
Expectation = Callable[[Array], Array]  # from an input to a value for each node

_KERNEL_POINTS = 2**15
_REACH = {True: 5.5, False: 9.0}  # standard deviations that a kernel spans, by `is_gaussian`
_BLOCK = 200_000


class Quadrature(NamedTuple):
    points: Array  # (count, dimension)
    weights: Array


@lru_cache(maxsize=4)
def quadrature(count: int, dimension: int) -> Quadrature:
    """Points of the unit cube in opposite pairs, crowded towards its faces, and their weights.

    The first coordinate is evenly spaced, and the others are multiples of irrational numbers.
    """
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / max(dimension, 2))
    index = np.arange(count // 2)[:, None] + 0.5
    even = np.hstack([index / count, (0.5 + index * root ** -np.arange(1.0, dimension)) % 1])
    even = np.vstack([even, 1 - even])
    if dimension > 4:  # the weights would scatter too much
        return Quadrature(even.clip(1e-15, 1 - 1e-15), np.full(len(even), 1 / len(even)))
    weights = np.sin(np.pi * even).prod(axis=1)
    return Quadrature(
        (np.sin(np.pi * even / 2) ** 2).clip(1e-15, 1 - 1e-15), weights / weights.sum()
    )


def kernel_reach(problem: Problem, step: int, spacing: Array) -> Array:
    """How many cells the noise of a step reaches along each state."""
    spread = np.linalg.norm(problem.F[step] @ problem.noise[step].factor, axis=1)
    return np.ceil(_REACH[problem.is_gaussian] * spread / spacing) + 1


def convolved(problem: Problem, step: int, nodes: Array, grid: Grid, table: Array) -> Expectation:
    """For linear dynamics: blur the next value by the noise once, then look up each mean."""
    noise, F = problem.noise[step], problem.F[step]
    reach = kernel_reach(problem, step, grid.spacing).astype(int)
    cells = np.linalg.norm(F @ noise.factor, axis=1) / grid.spacing
    shares, weights = quadrature(_KERNEL_POINTS, len(noise.mean))
    offsets = (noise.quantile(shares) - noise.mean) @ F.T / grid.spacing
    # Rounding to cells adds a variance of 1/12, which is taken off where the noise spans cells.
    offsets *= np.where(cells > 0.6, np.sqrt(1 - 1 / (12 * np.maximum(cells, 0.6) ** 2)), 1.0)
    index = np.rint(-offsets).clip(-reach, reach).astype(int) + reach
    size = tuple(2 * reach + 1)
    kernel = np.bincount(np.ravel_multi_index(tuple(index.T), size), weights, int(np.prod(size)))
    padded = Grid(grid.first - reach * grid.spacing, grid.spacing, tuple(grid.shape + 2 * reach))
    weighted = table * grid.coverage(problem.tube[step + 1])
    spectrum = fft.rfftn(weighted, padded.shape) * fft.rfftn(kernel.reshape(size), padded.shape)
    blurred = fft.irfftn(spectrum, padded.shape)
    # Linear interpolation blurs further; a cubic one does not, but needs a smooth table.
    order = 3 if len(cells) <= 3 and cells.min() >= 1 else 1
    blurred = ndimage.spline_filter(blurred, mode="mirror") if order == 3 else blurred
    drifted = padded.places(problem.mean_step(step, nodes, np.zeros(problem.input_size)))

    def expectation(inputs: Array) -> Array:
        places = drifted + (problem.B[step] @ inputs / grid.spacing)[:, None]
        return ndimage.map_coordinates(blurred, places, order=order, prefilter=False)

    return expectation


def integrated(
    problem: Problem, step: int, nodes: Array, grid: Grid, table: Array, f: Dynamics, points: int
) -> Expectation:
    """For any dynamics, given for rows of points: a weighted mean over fixed values of w."""
    noise, safe = problem.noise[step], problem.tube[step + 1]
    shares, weights = quadrature(points, len(noise.mean))
    draws = noise.quantile(shares)

    def over(states: Array, inputs: Array) -> Array:
        count = len(states) * len(draws)
        repeated = states.repeat(len(draws), axis=0), np.tile(inputs, (count, 1))
        with np.errstate(all="ignore"):  # a successor that is not finite is outside the tube
            successors = f(step, *repeated, np.tile(draws, (len(states), 1)))
            inside = (safe.b[:, None] >= safe.A @ successors.T).all(axis=0)
        return (inside * grid.interpolate(table, successors)).reshape(len(states), -1) @ weights

    blocks = np.array_split(nodes, min(1 + len(nodes) * len(draws) // _BLOCK, len(nodes)))
    return lambda inputs: np.concatenate([over(block, inputs) for block in blocks])


def for_rows(f: Dynamics, problem: Problem, states: Array, inputs: Array) -> Dynamics:
    """A user's f as a function of rows of points, in the fastest way that gives its answers.

    It may be written for one point, for arrays with a point in each row, or for arrays with a
    point in each column. Some probes tell which.
    """
    count, noise = 7, problem.noise[0]
    generator = np.random.default_rng(0)
    probes = (
        generator.choice(states, count),
        generator.choice(inputs, count),
        noise.sample(generator, count),
    )

    def singly(step: int, *columns: Array) -> Array:
        return np.array([np.ravel(f(step, *point)) for point in zip(*columns, strict=True)], float)

    def by_columns(step: int, x: Array, u: Array, w: Array) -> Array:
        return np.array(f(step, x.T, u.T, w.T), dtype=float, ndmin=2).T

    def by_rows(step: int, x: Array, u: Array, w: Array) -> Array:
        return np.array(f(step, x, u, w), dtype=float).reshape(len(x), -1)

    answers, fault = {}, ""
    for way in (singly, by_rows, by_columns):
        try:
            found = way(0, *(probe.copy() for probe in probes))
        except Exception as cause:  # a call in the wrong form can fail in any way
            fault = fault or f"it raised {cause!r}"
            continue
        fault = fault or f"it gave {found.shape[1]} values"
        if found.shape == probes[0].shape:
            answers[way] = found
    for way in (by_columns, by_rows, singly):
        if way in answers and np.allclose(
            answers[way], next(iter(answers.values())), equal_nan=True
        ):
            return way
    raise SreachError(f"f(k, x, u, w): expected the {problem.state_size} next states, but {fault}")
