"""The calibrated noise holds on data that the fit has not seen, and is no wider than it must be."""

import numpy as np
import pytest
import yaml
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

import sreach_ros as sr
from sreach_ros.cli.main import main

A, B = np.array([[1, 0.0885], [0, 0.779]]), np.array([0.0115, 0.221])
SPREAD, HORIZON = np.array([0.005, 0.02]), 15


def cart(half_width=3, **changes):
    mapping = {
        "dt": 0.1,
        "horizon": HORIZON,
        "states": ["x", "v"],
        "inputs": ["u"],
        "input_set": {"lower": -1, "upper": 1},
        "tube": {"safe": {"lower": [-half_width, -1], "upper": [half_width, 1]}},
        "precompute": {"levels": [0.99, 0.99999], "vertices": 8},
    }
    with open("cart.yaml", "w") as file:
        yaml.safe_dump(mapping | changes, file)


def drive(count, seed, noise="white", matrix=A):
    """Rows of time, x, v and u, for a driver who stays within about 1.6 m of the centre."""
    rng = np.random.default_rng(seed)
    draws = rng.normal(size=(count, 2))
    if noise == "gusty":  # with memory, and with a size that changes
        draws = lfilter([0.6], [1, -0.8], draws * rng.uniform(0.3, 1, (count, 1)) ** 2, axis=0)
    rows, state = [], np.zeros(2)
    for step, wish in enumerate(np.repeat(rng.uniform(-1, 1, count), 3)[:count]):
        push = np.clip(wish - 0.15 * state[0], -1, 1)
        rows.append([0.1 * step, *state, push])
        state = matrix @ state + B * push + SPREAD * draws[step]
    return np.array(rows)


def fit(sreach, rows, *words):
    np.savetxt("log.csv", rows, delimiter=",", header="time,x,v,u", comments="")
    return sreach(
        "fit", "log.csv", "--problem", "cart.yaml", "--dynamics", "-o", "out.yaml", *words
    )


def broken(problem, rows, claim):
    """The share of windows in which the worse state leaves its band, step by step."""
    count, noise = len(rows) - HORIZON, problem.noise[0]
    means, covariance, left = rows[:count, 1:3], np.zeros((2, 2)), np.zeros((count, 2), dtype=bool)
    for k in range(HORIZON):
        means = means @ problem.A[0].T + rows[k : k + count, 3:] @ problem.B[0].T + noise.mean
        covariance = problem.A[0] @ covariance @ problem.A[0].T + noise.covariance
        band = -ndtri(claim / 2 / HORIZON) * np.sqrt(covariance.diagonal())
        left |= np.abs(rows[k + 1 : k + 1 + count, 1:3] - means) > band
    return left.mean(axis=0).max()


@pytest.mark.parametrize("seed", range(3))
def test_claims_hold_on_new_data_only_after_calibration(sreach, seed):
    cart()
    rows, later = drive(4000, seed, "gusty"), drive(4000, seed + 100, "gusty")
    plain = fit(sreach, rows, "--no-calibrate")
    assert plain["noise"]["covariance"] == plain["covariance"]
    assert any("not calibrated" in warning for warning in plain["warnings"])
    observed = broken(sr.load_problem("out.yaml"), later, 0.01)
    assert plain["coverage"][0]["before"] == pytest.approx(observed, rel=0.25)
    assert observed > 0.1
    found = fit(sreach, rows)
    for rate in found["coverage"]:
        assert rate["after"] <= rate["claimed"] < rate["before"]
        assert broken(sr.load_problem("out.yaml"), later, rate["claimed"]) <= rate["claimed"]


@pytest.mark.parametrize("seed", range(6))
def test_gaussian_data_is_hardly_widened(sreach, seed):
    fence = sr.example_path("geofence")
    sreach("record", fence, "-o", "log.csv", "--seed", seed)
    found = sreach("fit", "log.csv", "--problem", fence, "--dynamics", "-o", "out.yaml")
    assert 1 <= found["widening"] <= 1.2


def claim_and_truth(problem, truth, side):
    """The true risk, as a Boole sum, from where the fit claims 1e-5 for standing by the fence."""

    def risk(matrix, noise, drift, start):
        mean, covariance, total = np.array([side * start, 0]), np.zeros((2, 2)), 0
        for _ in range(HORIZON):
            mean, covariance = matrix @ mean + drift, matrix @ covariance @ matrix.T + noise
            total += ndtr((side * mean[0] - 25) / np.sqrt(covariance[0, 0]))
        return total

    inside, outside, noise = 20, 25, problem.noise[0]
    for _ in range(30):
        middle = (inside + outside) / 2
        safe = risk(problem.A[0], noise.covariance, noise.mean, middle) <= 1e-5
        inside, outside = (middle, outside) if safe else (inside, middle)
    return risk(truth, np.diag(SPREAD**2), 0, inside)


@pytest.mark.once
@pytest.mark.parametrize("stated", [None, {"A": [[1, 0.1], [0, 0.5]], "B": [0, 0.5]}])
def test_a_log_from_the_centre_of_a_yard_holds_at_its_fence(sreach, stated):
    cart(25, dynamics=stated)
    worst = {}
    for words in ((), ("--no-calibrate",)):
        risks = []
        for seed in range(4):
            fit(sreach, drive(2000, seed), *words)
            risks += [claim_and_truth(sr.load_problem("out.yaml"), A, side) for side in (-1, 1)]
        worst[words] = max(risks)
    assert worst[()] <= 1e-5 < 1e-3 < worst["--no-calibrate",]


@pytest.mark.once
def test_a_stated_position_gives_way_to_the_log(sreach):
    cart(25, dynamics={"A": A.tolist(), "B": B.tolist()})
    level = fit(sreach, drive(2000, 0))
    assert [row[0] for row in level["A"]] == [1, 0]
    assert level["widening"] < 1.2
    sprung = fit(sreach, drive(2000, 0, matrix=A - [[0, 0], [0.01, 0]]))
    assert sprung["A"][1][0] == pytest.approx(-0.01, abs=0.003)
    assert sprung["widening"] > 3
    assert "nearer to their edges" in sprung["said"]


def test_a_log_that_is_mostly_parked_gets_the_noise_of_its_driving(sreach):
    cart(dynamics={"A": A.tolist(), "B": B.tolist()})
    (rows := drive(3000, 0))[500:, 1:] = 0
    rows[500, 1:] = np.nan
    widths = np.sqrt(np.diag(fit(sreach, rows)["noise"]["covariance"])) / SPREAD
    assert 1 < widths.min() <= widths.max() < 2.5


def test_a_glitch_is_named(sreach):
    cart()
    (rows := drive(2000, 0))[700, 1] += 0.3
    assert "one error, at 70" in fit(sreach, rows)["said"]


@pytest.mark.once
def test_the_evidence_travels(sreach, capsys, tmp_path):
    cart()
    rows = drive(3001, 0, "gusty")
    found = fit(sreach, rows, "--plot", "claims.svg")
    assert "observed, after" in (tmp_path / "claims.svg").read_text()
    evidence = found["evidence"]
    assert evidence["seconds"] == 300
    assert (1 - evidence["smallest_risk"]) ** 200 == pytest.approx(0.05)
    assert evidence["ranges"]["v"] == pytest.approx([rows[:, 2].min(), rows[:, 2].max()])
    np.testing.assert_allclose(
        found["noise"]["covariance"], evidence["widening"] ** 2 * np.array(found["covariance"])
    )
    sreach("precompute", "out.yaml", "-o", "sets.json")
    for words in (["check", "out.yaml"], ["show", "sets.json"]):
        assert sreach(*words)["evidence"] == evidence
        main(words)
        printed = capsys.readouterr().out
        assert all(text in printed for text in ("300 s", "in time", "1e-05 is an extrapolation"))
    query = ("query", "sets.json", "--state", 0, 0, "--risk")
    assert [bool(sreach(*query, risk)["extrapolation"]) for risk in (0.1, 0.001)] == [False, True]
    again = sreach("fit", "log.csv", "--problem", "out.yaml", "--no-calibrate", "-o", "again.yaml")
    assert again["evidence"]["widening"] == 1
