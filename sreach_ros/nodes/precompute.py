"""`sreach_precompute`: computes or reuses the sets, and publishes them latched."""

import os

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from sreach_ros import Problem, ReachSets, SetsError, limits, load_problem, load_sets, precompute
from sreach_ros.nodes.common import LATCHED, Parameters, declare
from sreach_ros.nodes.diagnostics import HARDWARE_ID, Diagnostics
from sreach_ros.nodes.markers import Markers
from sreach_ros.offline import checkpoint
from sreach_ros.stop import Stop
from sreach_ros.text.files import refuse_to_overwrite, user_path

PARAMETERS: Parameters = {
    "problem": ("", "The problem file."),
    "sets_file": ("", "Where the sets are stored, and reused from. Empty: they are not stored."),
    "workers": (1, "How many local processes compute the sets."),
    "scheduler": ("", "The address of a Dask cluster to compute them on instead."),
    "hardware_id": HARDWARE_ID,
}


def create(stop: Stop) -> Node:
    """The node, with its sets published."""
    node = Node("sreach_precompute")
    parameters, log = declare(node, PARAMETERS), node.get_logger()
    problem = load_problem(parameters["problem"].text())
    path = parameters["sets_file"].text() if parameters["sets_file"] else None
    diagnostics = Diagnostics(node, str(parameters["hardware_id"].value or ""))

    def progress(done: int, total: int) -> None:
        diagnostics.publish(
            DiagnosticStatus.OK, "computing", code="computing", progress=done / total
        )

    sets = None
    if path:
        refuse_to_overwrite(parameters["problem"].text(), path)
        sets = _reusable(node, problem, path)
    if sets is None:
        log.info(f"computing the sets of {problem.name}")
        sets = precompute(
            problem,
            stop,
            progress,
            workers=parameters["workers"].integer(1, limits.WORKERS),
            scheduler=parameters["scheduler"].text() if parameters["scheduler"] else None,
            checkpoint=checkpoint.beside(path) if path and _is_writable(path) else None,
        )
        if path:
            try:
                sets.save(path)
                if sets.complete:
                    checkpoint.discard(checkpoint.beside(path))
            except SetsError as error:
                log.error(f"{error}; publishing the sets all the same")
    for polytope in sets.polytopes:
        if polytope.note:
            log.warning(f"step {polytope.step}, level {polytope.level}: {polytope.note}")
    node.create_publisher(String, "reach_sets", LATCHED).publish(String(data=sets.to_text()))
    log.info(f"published the sets at levels {list(sets.levels)}")
    _keep_reporting(node, diagnostics, sets)
    return node


def _is_writable(path: str) -> bool:
    """Whether files can be made beside a path. If not, the sets are still published."""
    folder = next(folder for folder in user_path(path).absolute().parents if folder.exists())
    return folder.is_dir() and os.access(folder, os.W_OK)


def _keep_reporting(node: Node, diagnostics: Diagnostics, sets: ReachSets) -> None:
    markers = node.create_publisher(MarkerArray, "markers", 1)
    notes = "; ".join(polytope.note for polytope in sets.stored(0) if polytope.is_empty)
    level = DiagnosticStatus.OK if sets.complete and not notes else DiagnosticStatus.WARN
    code = "ready" if sets.complete else "stopped_early"

    def report() -> None:
        diagnostics.publish(level, notes or "the sets are published", code=code, progress=1.0)
        # A monitor draws the same shapes and more, so this node draws only when alone.
        if markers.get_subscription_count() and node.count_publishers("markers") == 1:
            markers.publish(Markers(sets, (), "map").draw(level=0.0))

    node.create_timer(1.0, report, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _reusable(node: Node, problem: Problem, path: str) -> ReachSets | None:
    if not user_path(path).exists():
        return None
    try:
        sets = load_sets(path)
    except SetsError as error:
        # It may be some other file, or come from a newer release: keep it.
        kept = user_path(path).with_name(f"{user_path(path).name}.unreadable")
        if kept.exists() or not user_path(path).is_file():
            raise
        user_path(path).rename(kept)
        node.get_logger().warning(f"{error}; moved it to {kept.name}")
        return None
    if not sets.made_from(problem):
        return None
    node.get_logger().info(f"reusing {path}")
    return sets
