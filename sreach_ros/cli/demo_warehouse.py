"""`sreach demo warehouse`: filter a careless controller among shelves, with a map and a scan."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from sreach_ros import example_path, load_problem
from sreach_ros.cli.demo_report import report_promise
from sreach_ros.demo.warehouse import LINK, drive_rounds
from sreach_ros.numerics import Array
from sreach_ros.sim.world import World
from sreach_ros.viz.warehouse import draw_warehouse

_RISK = 1e-6
_GOALS = np.array(
    [[6.3, -0.3], [8.5, 0.9], [8.6, 3.4], [6.6, 3.7], [3.5, 3.7], [3.5, 1.9], [0.0, 2.45]]
)
_PALLET = np.array([[2.7, -0.85], [3.5, -0.85], [3.5, -0.2], [2.7, -0.2]])  # which the map lacks


def run(options: argparse.Namespace) -> int:
    path = example_path("warehouse")
    problem = load_problem(path)
    truth, around = problem.to_mapping(), 20 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    truth["free_space"]["polygon"] = {"rings": [around.tolist(), _PALLET.tolist()]}
    with tempfile.TemporaryDirectory() as folder:
        (robot := Path(folder, "robot.json")).write_text(json.dumps(truth))
        space = load_problem(robot).free_space
        careless, filtered = drive_rounds(robot, path, _GOALS, _RISK, seconds=22)
    assert space is not None
    world, cycles = World(space), len(filtered)
    unfiltered = np.array([moment.state[:2] for moment in careless])
    touching = unfiltered[_contacts(np.array([world.clearance(place) for place in unfiltered]))]
    hits = np.array([world.nearest(place) for place in touching]).reshape(-1, 2)
    clearances = np.array([world.clearance(moment.state[:2]) for moment in filtered])
    contacts, actions = len(_contacts(clearances)), [moment.action for moment in filtered]
    draw_warehouse(problem, _RISK, _PALLET, filtered, unfiltered, hits, options.output)
    figures = {
        "contacts": contacts,
        "closest": float(clearances.min()),
        "contacts_unfiltered": len(hits),
    }
    lines = [
        f"warehouse: {cycles} cycles over ROS 2 topics, with a controller that knows of no "
        "obstacles, and a pallet that is not on the map",
        f"timing: odometry at {LINK.rate:g} Hz and {LINK.age * 1e3:g} ms old; commands act "
        f"{LINK.delay * 1e3:g} ms late",
        f"promised: the chance of contact is at most {cycles} x {_RISK:g} = {cycles * _RISK:.3g}",
        f"filtered: {contacts} contacts, and {clearances.min():.3f} m at the closest; "
        f"{actions.count('passed')} commands passed untouched",
        f"unfiltered: {len(hits)} contacts",
    ]
    return report_promise(options, figures, lines, actions=actions, risk=_RISK, failures=contacts)


def _contacts(clearances: Array) -> Array:
    """The cycles in which a contact begins."""
    return np.flatnonzero(np.diff((clearances <= 0).astype(int), prepend=0) > 0)
