"""The nodes' entry points: start, spin, and exit 0 on SIGINT or SIGTERM."""

import gc
import signal
import sys
from importlib import import_module

from sreach_ros.errors import SreachError
from sreach_ros.stop import Stop

NODES = ("precompute", "monitor", "simulator")


def require_ros() -> None:
    """Raise, saying how to get it, unless ROS 2 can be imported."""
    try:
        import_module("rclpy")
        for name in ("std", "trajectory", "visualization", "nav", "sensor"):
            import_module(f"{name}_msgs.msg")
    except ImportError as cause:
        raise SreachError(
            f"this needs ROS 2 ({cause}): source a ROS installation, or install the `ros` extra"
        ) from None


def run(name: str) -> int:
    """Run a node until a signal arrives. Bad input gives one line and exit code 2."""
    stop = Stop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(stop, "fired", True))
    gc.disable()  # imports leave little garbage, and collecting meanwhile slows the start
    try:
        require_ros()
        _spin(name, stop)
    except SreachError as error:
        print(f"sreach_{name}: {error}", file=sys.stderr)
        return 2
    finally:
        # launch may signal again while Python shuts down, after it has dropped its handlers.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


def _spin(name: str, stop: Stop) -> None:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from sreach_ros.nodes.arguments import start_ros

    start_ros()
    try:
        module = import_module(f"sreach_ros.nodes.{name}")
        gc.freeze()  # so that no collection holds up a cycle by walking through the libraries
        gc.enable()
        node = module.create(stop)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # nor through the node's own lasting objects
        try:
            while not stop():
                executor.spin_once(timeout_sec=0.1)
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.shutdown()


def precompute() -> int:
    """`sreach_precompute`."""
    return run("precompute")


def monitor() -> int:
    """`sreach_monitor`."""
    return run("monitor")


def simulator() -> int:
    """`sreach_simulator`."""
    return run("simulator")
