"""The obstacles that a question is about, each with the belief that goes with its frame."""

from collections.abc import Iterator
from typing import NamedTuple

from sreach_ros.bounds.belief import Belief
from sreach_ros.bounds.constraints import MAP, SCAN
from sreach_ros.errors import Refusal
from sreach_ros.free_space.regions import Region
from sreach_ros.model.problem import Problem
from sreach_ros.online.question import Question


class View(NamedTuple):
    """Regions that the robot must stay in, and what is known of its state relative to them."""

    kind: int  # of their rows
    belief: Belief
    regions: list[Region]
    turned: float = 0.0  # radians by which they may be turned about the robot


def views(problem: Problem, question: Question) -> Iterator[View]:
    """Raises `Refusal` if a source that the problem names is missing."""
    if (space := problem.free_space) is None:
        return
    grid = question.map or space.map
    if space.awaits_map and grid is None:
        raise Refusal("no_map", "no map has arrived yet")
    if fixed := [region for region in (space.polygon, grid) if region is not None]:
        yield View(MAP, question.belief, list(fixed))
    if question.scan:
        yield View(SCAN, question.scan.belief, [question.scan.region], question.scan.turned)
    elif space.scan:
        raise Refusal("no_scan", "the problem has `scan: true`, and there is no scan")
