"""Each command gives a right answer or one clear line for a unicycle, and with free_space."""

import json
from pathlib import Path

import pytest
from wheeled import unicycle

from sreach_ros.cli.main import main

CORNER = {"radius": 0.22, "polygon": {"points": [[0, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4]]}}
LINEAR = {
    "dt": 0.1,
    "horizon": 5,
    "dynamics": {"A": [[1, 0], [0, 1]], "B": [[0.1, 0], [0, 0.1]]},
    "noise": {"variance": 1e-4},
    "input_set": {"lower": -1, "upper": 1},
    "free_space": CORNER,
}
PROBLEMS = {
    "wheels": unicycle(free_space=CORNER),
    "bare": LINEAR,
    "boxed": LINEAR | {"tube": {"safe": {"lower": 0, "upper": 4}}},
}


@pytest.fixture
def said(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, problem in PROBLEMS.items():
        Path(name).write_text(json.dumps(problem, default=list))

    def call(line, code):
        assert main(line.split()) == code
        printed = capsys.readouterr()
        assert code != 2 or printed.err.count("\n") == 1
        return printed.out + printed.err

    return call


@pytest.mark.parametrize("command", ["tune {} -o out", "map {}", "dp {}", "evaluate {} --state 0"])
def test_what_needs_a_convex_tube_refuses(said, command):
    assert "a unicycle is not linear" in said(command.format("wheels"), 2)
    for name in ("bare", "boxed"):
        assert "knows only the tube" in said(command.format(name), 2)


@pytest.mark.parametrize("command", ["show", "validate", "plot", "report", "precompute -o out"])
def test_stored_sets_say_what_they_leave_out(said, command):
    assert "no stored sets" in said(f"{command} wheels", 2)
    assert "give the problem itself" in said(f"{command} bare", 2)
    assert "know only the tube" in said("precompute boxed -o sets.json", 0)
    if "precompute" not in command:
        assert "run `sreach precompute`" in said(f"{command} boxed", 2)
        assert "know only the tube" in said(f"{command} sets.json", 0)
    if command == "report":
        assert "know only the tube" in Path("report.html").read_text()


@pytest.mark.parametrize(("name", "rest"), [("wheels", "0 0 0"), ("bare", ""), ("sets.json", "")])
def test_query_knows_the_obstacles(said, name, rest):
    said("precompute boxed -o sets.json", 0)
    said(f"query {name} --state 0.5 0.5 {rest} --risk 1e-3", 0)
    assert "an obstacle" in said(f"query {name} --state 2 2 {rest} --risk 1e-3", 1)
