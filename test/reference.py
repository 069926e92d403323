"""Random problems, and a step-by-step simulation that shares no code with the package."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.stats import binom

import sreach_ros as sr


def example(name, **settings):
    return sr.load_problem(sr.example_path(name)).with_settings(**settings)


def integrator(**changes):
    """The double integrator as a mapping, with some keys replaced."""
    return {
        "dt": 0.1,
        "horizon": 10,
        "dynamics": {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]]},
        "noise": {"covariance": [[0.01, 0], [0, 0.01]]},
        "input_set": {"lower": [-0.1], "upper": [0.1]},
        "tube": {"safe": {"lower": [-1, -1], "upper": [1, 1]}},
        "precompute": {"levels": [0.6, 0.9]},
        **changes,
    }


def solved(mapping):
    return sr.precompute(sr.problem_from_mapping(mapping))


def area(polytope):
    plane = polytope.vertices[:, :2]
    return ConvexHull(plane - plane.mean(axis=0)).volume


def random_problem(seed, **settings):
    """Time-varying, 1 to 4 states, 0 to 2 inputs, units from 1e-3 to 1e3."""
    rng = np.random.default_rng(seed)
    n, m, horizon, p = 1 + seed % 4, seed // 4 % 3, rng.integers(1, 8), rng.integers(1, 5)
    unit, input_unit = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-3, 3, m)
    A = 0.9 * np.eye(n) + 0.15 * rng.normal(size=(horizon, n, n))
    dynamics = {
        "A": A * unit[:, None] / unit,
        "F": rng.normal(size=(horizon, n, p)) * unit[:, None],
    }
    roots = 0.05 * rng.normal(size=(horizon, p, rng.integers(1, p + 1))) / np.sqrt(p)
    sets = []
    for _ in range(horizon + 1):
        normals = np.vstack([np.eye(n), -np.eye(n), rng.normal(size=(rng.integers(0, 3), n))])
        offsets = rng.uniform(0.6, 1.4, len(normals)) * np.linalg.norm(normals, axis=1)
        sets.append({"A": normals / unit, "b": offsets})
    mapping = {
        "dt": 0.1,
        "horizon": int(horizon),
        "dynamics": dynamics,
        "noise": [{"mean": 0.02 * rng.normal(size=p), "covariance": r @ r.T} for r in roots],
        "tube": {"sets": sets},
        "precompute": {"levels": [0.7, 0.95], "vertices": 12, **settings},
    }
    if m:
        dynamics["B"] = 0.2 * rng.normal(size=(horizon, n, m)) * unit[:, None] / input_unit
        normals = np.vstack([np.eye(m), -np.eye(m), rng.normal(size=(seed % 2, m))])
        mapping["input_set"] = {"A": normals / input_unit, "b": rng.uniform(0.3, 1, len(normals))}
    return mapping


def _inside(stated, points):
    if "A" in stated:
        return (points @ np.array(stated["A"]).T <= np.array(stated["b"]) + 1e-11).all(axis=-1)
    return ((points >= stated["lower"]) & (points <= stated["upper"])).all(axis=-1)


def successes(mapping, state, inputs, trials, step=0, seed=0):
    """How many runs of a plan stay in the tube. Asserts that its inputs are allowed."""
    rng = np.random.default_rng(seed)
    dynamics, tube, horizon = mapping["dynamics"], mapping["tube"], mapping["horizon"]
    sets = tube.get("sets") or [tube["safe"]] * horizon + [tube.get("target", tube["safe"])]
    assert len(inputs) == horizon - step

    def at(key, k):
        matrix = np.array(dynamics.get(key, np.eye(len(state))))
        return matrix[k] if matrix.ndim == 3 else matrix

    states = np.tile(np.array(state, dtype=float), (trials, 1))
    alive = _inside(sets[step], states)
    expected, gain = np.array(state, dtype=float), mapping.get("feedback", {}).get("gain")
    for k, command in enumerate(inputs, start=step):
        noise = mapping["noise"][k] if isinstance(mapping["noise"], list) else mapping["noise"]
        draws, mean = _draws(noise, rng, trials)
        applied = np.tile(command, (trials, 1))
        if gain is not None:
            applied += (states - expected) @ np.array(gain).T
            if "A" in mapping["input_set"]:  # no rule says how to clip, so such a run fails
                alive &= _inside(mapping["input_set"], applied)
            else:
                applied = applied.clip(mapping["input_set"]["lower"], mapping["input_set"]["upper"])
        states = states @ at("A", k).T + draws @ at("F", k).T
        expected = at("A", k) @ expected + at("F", k) @ mean
        if len(command):
            assert _inside(mapping["input_set"], command)
            states += applied @ at("B", k).T
            expected += at("B", k) @ command
        alive &= _inside(sets[k + 1], states)
    return int(alive.sum())


def _draws(noise, rng, trials):
    kind = noise.get("distribution", "gaussian")
    if kind == "gaussian":
        mean = noise.get("mean", np.zeros(len(noise["covariance"])))
        return rng.multivariate_normal(mean, noise["covariance"], trials), mean
    if kind == "uniform":
        lower, upper = np.array(noise["lower"]), np.array(noise["upper"])
        return rng.uniform(lower, upper, (trials, len(lower))), (lower + upper) / 2
    scale = np.array(noise["scale"])
    draws = getattr(rng, kind)(scale=scale, size=(trials, len(scale)))
    return draws, scale * (kind == "exponential")


def assert_keeps_promise(mapping, state, inputs, probability, step=0, trials=6000):
    count = successes(mapping, state, inputs, trials, step)
    assert binom.cdf(count, trials, probability) > 1e-6, (count / trials, probability)


def spoil(document, junk, rng, shallow):
    """Replace one entry of nested lists and mappings, stopping at each depth by chance."""
    while True:
        keys = list(document) if isinstance(document, dict) else range(len(document))
        key = keys[rng.integers(len(keys))]
        if not isinstance(document[key], dict | list) or rng.random() < shallow:
            document[key] = junk[rng.integers(len(junk))]
            return
        document = document[key]
