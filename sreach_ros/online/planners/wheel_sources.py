"""A question's tube, maps and scans as constraints, in the robot's frame at the measurement."""

from functools import partial

import numpy as np

from sreach_ros.bounds.belief import Belief
from sreach_ros.errors import Refusal
from sreach_ros.free_space.movers.discs import Movers
from sreach_ros.free_space.pieces import reentry_planes
from sreach_ros.free_space.regions import Region, along_edges
from sreach_ros.free_space.surroundings import Surroundings
from sreach_ros.model.wheeled import WheeledProblem
from sreach_ros.numerics import Array
from sreach_ros.online.planners.obstacles import mapped_regions, scan_of
from sreach_ros.online.question import Question
from sreach_ros.wheels.constraints import Constraint, HalfSpaces, Obstacles
from sreach_ros.wheels.drive import SPEED, YAW, Start
from sreach_ros.wheels.footprint import Footprint
from sreach_ros.wheels.movers import MovingDiscs
from sreach_ros.wheels.scene import Source

_SPACING = 0.01  # metres between the points that stand for a map's or polygon's edges


def start_of(problem: WheeledProblem, belief: Belief) -> Start:
    """A belief as a drive's `Start`, with its age in seconds and not in steps."""
    age, doubt = belief.age * problem.dt, belief.age_doubt * problem.dt
    return Start(belief.mean, belief.error, belief.parts, age, belief.sent, doubt)


def sources(problem: WheeledProblem, question: Question, tube: HalfSpaces | None) -> list[Source]:
    """The people, tube, maps and scans that limit the robot. Refuses if one is missing."""
    start, found = start_of(problem, question.belief), []
    if (crowd := question.crowd) is None and problem.free_space and problem.free_space.people:
        reason = "one query cannot show who moves; with `people`, use a SafetyFilter or a Watch"
        raise Refusal("no_tracks", reason)
    if crowd and len(crowd.given.places):
        found.append(Source(start, partial(_mover_constraints, crowd.given)))
    if tube is not None:
        found.append(Source(start, lambda _: [tube._replace(measured=start.state)]))
    if problem.free_space and (regions := mapped_regions(problem, question)):
        stated = question.maps.covariance
        mapped = start if stated is None else _with_pose_error(start, question.maps.pose_error)
        found.append(
            Source(
                mapped,
                partial(_map_constraints, regions, start.state, problem.free_space.footprint),
            )
        )
    if scan := scan_of(problem, question):
        seen, relative = (
            scan.surroundings,
            start.without_pose_error() if start.has_pose_error else start,
        )
        by_all_sweeps = (
            partial(_scan_constraints, seen, all_sweeps=True) if seen.has_older_sweeps else None
        )
        found.append(Source(relative, partial(_scan_constraints, seen), by_all_sweeps))
        if crowd and len(crowd.scanned.places):
            found.append(Source(relative, partial(_mover_constraints, crowd.scanned)))
    return found or [Source(start, lambda _: [])]


def tube_rows(problem: WheeledProblem, step: int) -> HalfSpaces | None:
    """The tube from a step on. Its last limits on the position also hold at rest."""
    parts = list(enumerate(problem.tube[step:]))
    rows = [
        (knot, row, part)
        for knot, part in [*parts, (-1, problem.tube[-1])]
        for row in range(len(part.b))
        if knot >= 0 or part.A[row, :2].any()
    ]
    if not rows:
        return None
    normals = np.array([part.A[row] for _, row, part in rows])
    return HalfSpaces(
        source="tube",
        measured=np.zeros(5),
        knots=np.array([knot for knot, _, _ in rows]),
        normals=normals,
        bounds=np.array([part.b[row] for _, row, part in rows]),
        faces=np.unique(normals, axis=0, return_inverse=True)[1].ravel(),
        names=[part.describe_row(row, problem.state_names) for _, row, part in rows],
    )


def _with_pose_error(start: Start, pose: Array) -> Start:
    """The start, with a localiser's covariance (3, 3) in place of its own for the pose."""
    stated, speeds = np.zeros((5, 5)), start.without_pose_error().covariance
    stated[:SPEED, :SPEED] = pose
    if speeds is None or not speeds.any():
        return start._replace(covariance=stated, parts=())
    return start._replace(covariance=2 * (stated + speeds), parts=(stated, speeds))


def _map_constraints(
    regions: dict[str, Region], state: Array, footprint: Footprint, reach: float
) -> list[Constraint]:
    """The edges of maps and polygons within `reach` metres, as points in the robot's frame.

    A region that the robot is outside gives the half-plane beyond its nearest edge instead.
    """
    found: list[Constraint] = []
    for name, region in regions.items():
        if not region.contains(place := state[:2]):
            said = f" ({region.blame(place)})".replace(" ()", "")
            try:
                (normal,), (offset,) = reentry_planes([region], place)
            except Refusal as fault:
                raise Refusal(fault.code, f"{fault}{said}") from None
            normals, bounds = (
                np.tile([*normal, 0, 0, 0], (2, 1)),
                np.full(2, offset - footprint.reach),
            )
            names = [f"an obstacle of the {name}{said}"] * 2
            # Where the plan ends counts apart, since the robot cannot but begin outside.
            found.append(
                HalfSpaces(name, state, np.array([0, -1]), normals, bounds, np.arange(2), names)
            )
            continue
        ends = region.edges(place, reach).dot([1, 1j]) * np.exp(-1j * state[YAW])
        near = _cut_to(ends[:, 0], ends[:, 1] - ends[:, 0], reach)
        points, halves, _ = along_edges(*near, _SPACING)
        slack = footprint.intrusion(np.abs(halves))
        found.append(Obstacles(name, points, slack, f"an obstacle of the {name}"))
    return found


def _cut_to(starts: Array, edges: Array, reach: float) -> tuple[Array, Array]:
    """The parts of some edges that lie within a distance of the origin."""
    squares = np.maximum(np.abs(edges) ** 2, 1e-300)
    nearest = -(starts * edges.conj()).real / squares
    half = np.sqrt(np.maximum(reach**2 - np.abs(starts + nearest * edges) ** 2, 0) / squares)
    first, last = np.maximum(nearest - half, 0), np.minimum(nearest + half, 1)
    return (starts + first * edges)[last > first], ((last - first) * edges)[last > first]


def _mover_constraints(movers: Movers, reach: float) -> list[Constraint]:
    return [MovingDiscs(movers)]


def _scan_constraints(
    seen: Surroundings, reach: float, all_sweeps: bool = False
) -> list[Constraint]:
    return [Obstacles(*points) for points in seen.within(reach, all_sweeps)]
