"""The monitor's risk, which a parameter and a topic can both change."""

from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Float64

from sreach_ros import SreachError
from sreach_ros.model.settings import read_probability
from sreach_ros.online.watch import Watch
from sreach_ros.text.fields import Field, Origin


def follow_risk(node: Node, watch: Watch) -> None:
    """Keep the watch's risk and the parameter the same, and warn when it is raised."""

    def on_message(message: Float64) -> None:
        if not 0 < message.data < 1:  # nothing is certified until a good one comes
            watch.risk = message.data
        elif message.data != watch.risk:
            node.set_parameters([Parameter("risk", value=message.data)])

    def on_parameters(parameters: list[Any]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name != "risk":
                continue
            try:
                risk = read_probability(Field(parameter.value, Origin("risk")))
            except SreachError as error:
                return SetParametersResult(successful=False, reason=str(error))
            before, watch.risk = watch.risk, risk
            if before is not None and risk > before:
                news = f"the risk is raised from {before:g} to {risk:g}"
                node.get_logger().warning(news, throttle_duration_sec=1)
        return SetParametersResult(successful=True)

    node.create_subscription(Float64, "risk", on_message, 1)
    node.add_on_set_parameters_callback(on_parameters)
