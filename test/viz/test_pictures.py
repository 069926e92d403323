"""Plots, maps, reports and the reproduction of the paper."""

import base64
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from reference import example, integrator, solved
from scipy.stats import norm
from shapely.geometry import Polygon

import sreach_ros as sr
from sreach_ros.cli.main import main
from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.viz.framing import close_up, telling_view
from sreach_ros.viz.risks import risk_by_step
from sreach_ros.viz.sets import default_plan, sets_figure
from sreach_ros.viz.view import View

NAMES = ["<script>alert(1)</script>", r"cost $\frac{ in $ & more"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def words(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter() if node.tag.endswith("text")]


@pytest.mark.parametrize(
    ("name", "options", "caption"),
    [
        ("double_integrator", [], "level 0.75, interpolated"),
        ("shrinking_interval", [], "step"),
        ("spacecraft_p1", [], "slice at vx = 0, vy = 0"),
        ("spacecraft_p1", ["--project"], "projection"),
        ("spacecraft_4d", ["--states", "y", "vy"], "projection"),
        ("geofence", ["--slice", "0.5", "0"], "slice at vx = 0.5, vy = 0"),
        ("geofence", ["--slice", "9", "0"], "misses the slice"),
    ],
)
def test_a_plot_says_what_it_shows(name, options, caption, tmp_path):
    sr.precompute(example(name, vertices=16)).save("sets.json")
    assert main(["plot", "sets.json", "-o", "p.svg", *options]) == 0
    assert any(caption in text for text in words((tmp_path / "p.svg").read_bytes()))


@pytest.mark.once
def test_formats_and_bad_options(tmp_path):
    solved(integrator(precompute={"levels": [0.999]})).save("sets.json")
    for name, start in (("p.png", b"\x89PNG"), ("p.PDF", b"%PDF")):
        assert main(["plot", "sets.json", "-o", name]) == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    for bad in (["-o", "p.jpg"], ["--states", "x1", "z"], ["--slice", "1"], ["--levels", "0.5"]):
        assert main(["plot", "sets.json", *bad]) == 2


def test_slices_and_projections_of_an_octahedron():
    problem = example("spacecraft_4d")
    vertices = np.vstack([np.eye(4), -np.eye(4)])
    faces = Polyhedron(np.array(list(np.ndindex(2, 2, 2, 2))) * 2.0 - 1, np.ones(16))
    for through, area in ((None, 2), (np.array([0, 0, 0.25, -0.25]), 0.5)):
        view = View(problem, [0, 1], through)
        assert Polygon(view.of_vertices(vertices)).area == pytest.approx(area)
        assert Polygon(view.of_set(faces)).area == pytest.approx(area)


@pytest.mark.once
def test_the_default_picture_tells_the_sets_from_the_tube_and_from_each_other(tmp_path):
    sets = sr.precompute(example("geofence", vertices=32))
    sets.save("sets.json")
    assert main(["plot", "sets.json", "-o", "p.svg"]) == 0
    assert any("slice at" in text for text in words((tmp_path / "p.svg").read_bytes()))
    view = telling_view(sets, View(sets.problem, [0, 1]), 0)
    shown = Polygon(view.of_vertices(sets.polytopes[0].vertices)).area
    assert 0.5 < shown / Polygon(view.of_set(sets.problem.tube[0])).area < 0.97
    plan = default_plan(sets, view, 0)
    np.testing.assert_allclose(plan.state[2:], view.through[2:])
    assert sets_figure(sets, view, sets.levels, 0, plan, 3).axes[1].get_yscale() == "log"
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.0]])
    np.testing.assert_allclose(close_up(square, 0.999 * square).mean(axis=0), [1, 1])
    assert close_up(square, 0.9 * square) is None


def test_the_risk_of_the_steps_adds_up():
    verdict = sr.Monitor(sr.precompute(example("uncontrolled"))).query([0, 0], 0.4)
    tube, inputs = risk_by_step(verdict.plan.problem, verdict.plan)
    spread = np.sqrt(0.05 * np.cumsum(0.64 ** np.arange(10)))
    np.testing.assert_allclose(tube[1:], 4 * norm.sf(1 / spread))
    assert (tube[0], inputs.sum()) == (0, 0)


def test_the_map_has_the_published_probability(capsys):
    path = str(sr.example_path("spacecraft_p1"))
    assert (
        main(["map", path, "--range", "-0.75", "0.25", "-0.75", "0", "--points", "2", "--json"])
        == 0
    )
    found = json.loads(capsys.readouterr().out)["probabilities"]
    assert found[0] == [pytest.approx(0.866, abs=5e-4), 0]


def test_the_dp_command_labels_itself(capsys, tmp_path):
    assert main(["dp", str(sr.example_path("double_integrator")), "-o", "v.svg", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["volumes"]["0.6"] == pytest.approx(2.263, rel=0.01)
    assert any("not certified" in text for text in words((tmp_path / "v.svg").read_bytes()))


def test_a_report_stands_alone_and_keeps_names_as_text(tmp_path):
    solved(integrator(name='"><img src=x>', states=NAMES, inputs=["</td>"])).save("sets.json")
    assert main(["report", "sets.json", "--samples", "500"]) == 0
    page, tags, text = (tmp_path / "report.html").read_text(), [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), text.append
    parser.feed(page)
    sources = [dict(attributes)["src"] for tag, attributes in tags if tag == "img"]
    assert [source[:5] for source in sources] == ["data:"] * 2
    assert not re.search("<script|<link|http", page.replace(sources[0], "").replace(sources[1], ""))
    assert ", ".join(NAMES) in text
    assert any("0 of 64 vertices fall short" in part for part in text)
    assert set(NAMES) <= set(words(base64.b64decode(sources[0].split(",")[1])))


@pytest.mark.once
def test_the_paper_is_reproduced(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("sreach_ros.paper.vehicles._MAP_POINTS", 9)  # no figure is published for it
    assert main(["reproduce", "--samples", "1000", "--json"]) == 0
    table = json.loads(capsys.readouterr().out)["table"]
    compared = [line for line in table if line["published"] and "exact" not in line["quantity"]]
    assert len(compared) == 28
    assert all(line["computed"] == pytest.approx(line["published"], rel=0.01) for line in compared)
    assert min(line["error"][0] for line in table if line["error"]) > -0.04
    assert len(list((tmp_path / "reproduction").iterdir())) == 7
