"""Mistakes in how the monitor's topics are connected, about which ROS says little or nothing."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy as Durability
from rclpy.qos import ReliabilityPolicy as Reliability

from sreach_ros.errors import SreachError

_CURES = {"state": "state_type", "command": "command_type", "command_in": "command_type"}
_OTHERS = ("risk", "reach_sets", "map", "scan")


def refuse_loops(node: Node, inputs: tuple[str, ...], outputs: tuple[str, ...]) -> None:
    """Raise if the node would hear itself."""
    heard = {node.resolve_topic_name(name): name for name in inputs}
    for name in outputs:
        if (topic := node.resolve_topic_name(name)) in heard:
            raise SreachError(
                f"{name} and {heard[topic]} are both {topic}, so the monitor would hear itself; "
                "give each its own topic"
            )


def miswired(node: Node, filtering: bool) -> Iterator[tuple[str, str]]:
    """A code and a reason for each other node that is on one of our topics in vain."""
    names = {node.resolve_topic_name(name): name for name in (*_CURES, *_OTHERS)}
    ends: list[Any] = [*node.subscriptions, *node.publishers]
    for ours in ends:
        if not (name := names.get(topic := ours.topic_name)):
            continue
        if name == "map" and ours.qos_profile.durability == Durability.TRANSIENT_LOCAL:
            continue  # its volatile twin hears whatever this does not
        package, kind = ours.msg_type.__module__.split(".")[0], ours.msg_type.__name__
        kind, sends = f"{package}/msg/{kind}", name == "command"
        publishers = node.get_publishers_info_by_topic(topic)
        for other in node.get_subscriptions_info_by_topic(topic) if sends else publishers:
            who = f"{other.node_name} {'expects' if sends else 'sends'}"
            if other.topic_type != kind:
                cure = f"; change it, or {_CURES[name]}" if name in _CURES else ""
                yield f"{name}_type", f"{who} {other.topic_type} on {topic}, not {kind}{cure}"
            elif why := _mismatch(*((ours, other) if sends else (other, ours))):
                yield f"{name}_qos", f"{who} the wrong quality of service on {topic}: {why}"
        if sends and filtering:
            # A node that has only just been discovered has no name yet.
            rivals = {p.node_name for p in publishers} - {node.get_name(), "_NODE_NAME_UNKNOWN_"}
            if rivals:
                yield "bypass", f"{', '.join(sorted(rivals))} can publish on {topic}, unfiltered"


def _mismatch(publisher: Any, subscription: Any) -> str:
    offered, asked = publisher.qos_profile, subscription.qos_profile
    if (offered.reliability, asked.reliability) == (Reliability.BEST_EFFORT, Reliability.RELIABLE):
        return "the publisher is best effort, and the subscription reliable"
    if (offered.durability, asked.durability) == (Durability.VOLATILE, Durability.TRANSIENT_LOCAL):
        return "the publisher is volatile, and the subscription transient local"
    return ""
