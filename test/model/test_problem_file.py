"""Problem files as people write them, and the models that they can name."""

import json
import re

import numpy as np
import pytest
from reference import area, integrator, random_problem, solved, spoil
from scipy.io import savemat

import sreach_ros as sr
from sreach_ros.text.tables import read_table

TEXT = sr.example_path("double_integrator").read_text()
CLEAN = sr.load_problem(sr.example_path("double_integrator")).to_mapping()
A = "A: [[1, 0.1], [0, 1]]"
COVARIANCE = "[[0.01, 0], [0, 0.01]]"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
    return sr.load_problem(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.005", "5e-03"),
        ("horizon: 10", "horizon: 10.0"),
        ("[[0.005], [0.1]]", "[0.005, 0.1]"),
        ("[0.6, 0.9]", "[90%, 0.6]"),
        ("{lower: [-0.1], upper: [0.1]}", "{A: [[1], [-1], [1]], b: [0.1, 0.1, inf]}"),
        (A, "A: a.npy"),
        (A, "A: a.mat"),
        (A, "A: a.csv"),
        ("\n", "\r\n"),
    ],
)
def test_other_spellings(tmp_path, old, new):
    np.save(tmp_path / "a.npy", [[1, 0.1], [0, 1]])
    savemat(tmp_path / "a.mat", {"A": [[1, 0.1], [0, 1]], "other": 3})
    (tmp_path / "a.csv").write_text("Matrix A\n\n1;0,1\n0;1\n")
    assert old in TEXT
    assert load(tmp_path, TEXT.replace(old, new)).to_mapping() == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_json(tmp_path, encoding):
    assert load(tmp_path, "# caf\u00e9\n" + TEXT, encoding).to_mapping() == CLEAN
    assert load(tmp_path, json.dumps(CLEAN, indent="\t"), encoding).to_mapping() == CLEAN


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon:", "horizn:", ":4: horizn: unknown key; did you mean 'horizon'"),
        ("dt: 0.1", "dt: 0.1\ndt: 0.2", ":4: dt: is given twice"),
        ("dt: 0.1", "", "dt: is missing; expected a number"),
        ("  A:", "\tA:", ":8: A: is indented with a tab"),
        (A, "A: [[1, 0.1], [0]]", ":8: dynamics.A[1]: is ragged"),
        (A, "A: [[1, .nan], [0, 1]]", "dynamics.A[0][1]: is NaN"),
        (A, "A: absent.npy", "dynamics.A: absent.npy: No such file"),
        ("[[0.005], [0.1]]", "[[1], [2], [3]]", "dynamics.B: expected 2 x any, found 3 x 1"),
        (COVARIANCE, "[[0.01, 0.005], [0, 0.01]]", "noise.covariance: is not symmetric"),
        (COVARIANCE, "[[0.01, 0.02], [0.02, 0.01]]", "is not positive semidefinite"),
        ("lower: [-0.1]", "lower: [0.2]", "input_set.lower: is above upper"),
        ("lower: [-0.1], ", "", "input_set: is unbounded: acceleration has no lower"),
        ("lower: [-0.1], upper: [0.1]", "A: [[1], [-1]], b: [0, -1]", "input_set: is empty"),
        ("safe:", "sets:", "tube.sets: expected horizon + 1 = 11 sets"),
        ("[0.6, 0.9]", "[0.6, 90]", "precompute.levels[1]: expected a probability"),
        ("horizon: 10", "horizon: 1e9", "horizon: 1000000000 is above the limit"),
        ("horizon: 10", "horizon: " + "[" * 30 + "]" * 30, "nested deeper"),
        (TEXT, "node:\n  ros__parameters: {}", "ROS parameter file"),
        (TEXT, "", "is empty"),
        (
            TEXT,
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "aliases included",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_faults_get_one_line(tmp_path, old, new, message):
    with pytest.raises(sr.ProblemError) as caught:
        load(tmp_path, TEXT.replace(old, new))
    assert message in str(caught.value)
    assert str(caught.value).startswith(str(tmp_path / "p.yaml"))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("seed", range(10))
def test_any_wrong_value_is_read_or_refused(seed):
    rng = np.random.default_rng(seed)
    junk = [None, "x", -1, 0, [], {}, [[]], [None], [1, [2]], {"a": 1}, True, 1e308, [[[[1]]]]]
    refused = 0
    for _ in range(150):
        spoil(mapping := json.loads(json.dumps(CLEAN)), junk, rng, 0.4)
        try:
            sr.problem_from_mapping(mapping)
        except sr.ProblemError:
            refused += 1
    assert refused > 75


@pytest.mark.parametrize("seed", range(12))
def test_a_problem_survives_its_own_mapping(seed):
    mapping = sr.problem_from_mapping(random_problem(seed)).to_mapping()
    assert sr.problem_from_mapping(mapping).to_mapping() == mapping


def test_redundant_and_unnormalised_rows_cost_nothing():
    normals = [[1e9, 0], [-1e-9, 0], [0, 3], [0, -1], [0, -1], [1, 1], [1, -1], [2, 0]]
    messy = integrator(tube={"safe": {"A": normals, "b": [1e9, 1e-9, 3, 1, 1, 2, 2.1, 2]}})
    assert area(solved(messy).at(0.6)) == pytest.approx(
        area(solved(integrator()).at(0.6)), rel=1e-3
    )


@pytest.mark.parametrize(
    "dynamics",
    [
        {"model": "integrator_chain", "order": 2},
        {"continuous": True, "A": [[0, 1], [0, 0]], "B": [0, 1]},
    ],
)
def test_the_double_integrator_by_other_routes(dynamics):
    problem = sr.problem_from_mapping(integrator(dynamics=dynamics))
    np.testing.assert_allclose(problem.A[3], [[1, 0.1], [0, 1]], atol=1e-15)
    np.testing.assert_allclose(problem.B[3], [[0.005], [0.1]])


def test_six_state_spacecraft_against_the_closed_form():
    rate, dt = 0.001, 200
    problem = sr.problem_from_mapping(
        integrator(
            dt=dt,
            dynamics={"model": "cwh", "dimension": 6, "mass": 300, "orbit_rate": rate},
            noise={"variance": 1e-6},
            input_set={"lower": -1, "upper": 1},
            tube={"safe": {"lower": -1, "upper": 1}},
        )
    )
    c, s = np.cos(rate * dt), np.sin(rate * dt)
    positions = [
        [4 - 3 * c, 0, 0, s / rate, 2 * (1 - c) / rate, 0],
        [6 * (s - rate * dt), 1, 0, -2 * (1 - c) / rate, 4 * s / rate - 3 * dt, 0],
        [0, 0, c, 0, 0, s / rate],
    ]
    np.testing.assert_allclose(problem.A[0, :3], positions, atol=1e-9)
    assert problem.B[0, 5, 2] == pytest.approx(s / rate / 300)


def test_a_scalar_for_a_matrix_and_an_awkward_path(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (folder := tmp_path / "mes données").mkdir()
    np.save(folder / "le B.npy", [[2]])
    text = sr.example_path("shrinking_interval").read_text().replace("B: 1", "B: le B.npy")
    (folder / "problème 1.yaml").write_text(text)
    problem = sr.load_problem("~/mes données/problème 1.yaml")
    assert (problem.A[0].tolist(), problem.B[0].tolist()) == ([[1]], [[2]])


def test_names_survive_their_encoding(tmp_path, caplog):
    named = TEXT.replace("position", "höhe").replace("velocity", "vitéss€")
    assert load(tmp_path, "# \u0432\u0435\u0441\n" + TEXT, "cp1251").to_mapping() == CLEAN
    assert not caplog.text
    assert load(tmp_path, named, "cp1252").state_names == ("höhe", "vitéss€")
    assert "p.yaml:5: is not UTF-8" in caplog.text
    (tmp_path / "p.yaml").write_bytes(b"# \xe9\n" + named.encode())
    assert sr.load_problem(tmp_path / "p.yaml").state_names == ("höhe", "vitéss€")
    name = "rover \U0001f916 \\ud83d\\ude00"
    assert load(tmp_path, json.dumps({**CLEAN, "name": name})).name == name


def test_a_log_with_a_row_of_units_or_an_empty_column(tmp_path):
    (tmp_path / "log.csv").write_text("a,b,c\nTime,V,v\ns,m/s,-\n0,1,2\n1,3,\n")
    table = read_table(tmp_path / "log.csv")
    assert table.columns(["V", "v"])[0].tolist() == [1, 2]
    assert table.columns(["time"]).tolist() == [[0], [1]]
    (tmp_path / "log.csv").write_text("time,x,y\n0,,1\n1,,2\n")
    with pytest.raises(sr.SreachError, match="the column 'x' is empty"):
        read_table(tmp_path / "log.csv").columns(["time", "x"])


@pytest.mark.parametrize(
    "text",
    [
        "#" * 5_000_000,
        "a: [" + "[]," * 500_000 + "]",
        TEXT.replace("horizon: 10", "horizon: 5000"),
        "dt: 1\nhorizon: 200\ndynamics: {model: integrator_chain, order: 500}\n"
        f"noise: [&n {{variance: 1}}{', *n' * 199}]\n"
        "input_set: {lower: 0, upper: 1}\ntube: {safe: {}}\nprecompute: {levels: [0.5]}",
    ],
    ids=["bytes", "values", "rows", "noises"],
)
def test_huge_input_is_refused_with_the_limit(tmp_path, text):
    with pytest.raises(sr.ProblemError, match="the limit of"):
        load(tmp_path, text)


@pytest.mark.parametrize("name", ["geofence", "template", "spacecraft_p1"])
def test_damaged_text_is_read_or_refused_in_one_line(name, tmp_path):
    rng, refused = np.random.default_rng(0), 0
    words = re.split(r"(\W)", re.sub("#.*", "", sr.example_path(name).read_text()))
    junk = [*words, *"[]{}:,-&*!|>'\"\t\0", "1e99", "0", "null", ".nan", "\U0001f916"]
    for _ in range(250):
        changed = list(words)
        for place in rng.integers(len(words), size=rng.integers(1, 3)):
            changed[place] = junk[rng.integers(len(junk))]
        try:
            load(tmp_path, "".join(changed))
        except sr.ProblemError as error:
            refused += len(str(error).splitlines()) == 1 or pytest.fail(str(error))
    assert 50 < refused < 250
