"""`sreach_monitor`: a lifecycle node that connects a `Watch` to its topics."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.subscription import Subscription
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from sreach_ros import Monitor, SetsError, SreachError, Verdict, load_sets, sets_from_text
from sreach_ros.model.settings import read_probability
from sreach_ros.nodes.commanding import Commanding
from sreach_ros.nodes.common import LATCHED, NEWEST, Diagnostics, declare, message_type
from sreach_ros.nodes.monitor_parameters import PARAMETERS, MonitorParameters
from sreach_ros.nodes.outputs import gain_message, path_message, plan_message
from sreach_ros.online.policy import Decision
from sreach_ros.online.readings import STATE_TYPES, Reading, ReadingError
from sreach_ros.online.verdict import refusal
from sreach_ros.online.watch import Watch
from sreach_ros.stop import Stop
from sreach_ros.text.fields import Field, Origin

_REPORT_PERIOD = 0.5
_LEVELS = {
    "certified": DiagnosticStatus.OK,
    **dict.fromkeys(("too_risky", "mission_over", "inactive"), DiagnosticStatus.WARN),
}
_INACTIVE = Decision(refusal("inactive", "the monitor is not active"))


class MonitorNode(LifecycleNode):
    """While it is not active, `safe` is false and nothing is commanded."""

    def __init__(self) -> None:
        super().__init__("sreach_monitor")
        self._given = given = MonitorParameters.read(declare(self, PARAMETERS, ("risk",)))
        self._watch, self._active = Watch(given.risk, given.policy), False
        self._latest = _INACTIVE
        self._reading: Reading | None = None
        self._heard, self._latency = time.monotonic(), 0.0
        self._answered = self._dropped = self._sequence = 0
        self._loader = ThreadPoolExecutor(1)
        self._loading: list[Future[Monitor]] = []
        self._drawing: Any = None
        self._plan = self.create_publisher(JointTrajectory, "plan", 10)
        self._mean_path = self.create_publisher(JointTrajectory, "mean_path", 10)
        self._gain = self.create_publisher(Float64MultiArray, "gain", 10)
        self._commanding = Commanding(self, given.commands, self._watch)
        self._safe = self.create_publisher(Bool, "safe", 10)
        self._probability = self.create_publisher(Float64, "probability", 10)
        self._mission = self.create_publisher(String, "mission", LATCHED)
        self._mission_report = ""
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._diagnostics = Diagnostics(self)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._watchdog = self.create_timer(0.05, self._on_tick, clock=self._steady)
        self.create_timer(_REPORT_PERIOD, self._on_report, clock=self._steady)
        if given.sets_file:
            try:
                self._use(self._watch.prepare(load_sets(given.sets_file)))
            except SetsError as error:
                self.get_logger().error(f"{error}; waiting for sets on reach_sets")
        # Sequence numbers, which count the dropped states, come with rclpy from Iron on.
        on_state = self._on_numbered if hasattr(Subscription, "CallbackType") else self._on_state
        state_type = message_type(STATE_TYPES[given.states.kind])
        self.create_subscription(state_type, "state", on_state, NEWEST)
        self.create_subscription(String, "reach_sets", self._on_sets, LATCHED)
        self.create_subscription(Float64, "risk", self._on_risk, 1)
        self.create_service(Trigger, "start", self._on_start)
        self.add_on_set_parameters_callback(self._on_parameters)
        if given.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._active = True
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._active = False
        self._watch.abort("the monitor was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def _use(self, monitor: Monitor) -> None:
        self._watch.use(monitor)
        period = min(max(min(monitor.sets.problem.dt, self._watch.timeout) / 4, 0.002), 0.05)
        self._watchdog.timer_period_ns = int(period * 1e9)
        self.get_logger().info(f"using the sets of {monitor.sets.problem.name}")

    def _on_sets(self, message: String) -> None:
        work = self._loader.submit(lambda: self._watch.prepare(sets_from_text(message.data)))
        self._loading.append(work)

    def _on_risk(self, message: Float64) -> None:
        self._watch.risk = message.data

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == "risk":
                    self._watch.risk = read_probability(Field(parameter.value, Origin("risk")))
        except SreachError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_start(self, request: Any, response: Any) -> Any:
        why_not = self._watch.start() if self._active else _INACTIVE.verdict.reason
        response.success = not why_not
        response.message = why_not or "the mission begins with the next certified state"
        return response

    def _on_numbered(self, message: Any, info: Any) -> None:
        number = info.get("publication_sequence_number") or 0
        self._dropped += max(number - self._sequence - 1, 0) if self._sequence else 0
        self._sequence = number
        self._on_state(message)

    def _on_state(self, message: Any) -> None:
        self._heard = time.monotonic()
        self._guarded(lambda now: self._judge(message, now), message)
        self._answered += 1
        self._latency = time.monotonic() - self._heard

    def _judge(self, message: Any, now: float) -> Decision:
        if self._watch.monitor is None:
            return self._watch.fail("no_sets", "no sets have arrived yet", now)
        try:
            reading = self._given.states.read(message, self._watch.monitor.sets.problem.state_names)
            self._commanding.prepare(reading)
        except ReadingError as fault:
            return self._watch.judge(fault, now)
        self._reading = reading
        return self._watch.judge(reading, now)

    def _on_tick(self) -> None:
        while self._loading and self._loading[0].done():
            try:
                self._use(self._loading.pop(0).result())
            except Exception as error:  # no message may take the good sets away
                self.get_logger().error(f"refused new sets: {error}")
        self._guarded(lambda now: self._watch.tick(now, time.monotonic() - self._heard))

    def _guarded(self, decide: Callable[[float], Decision | None], source: Any = None) -> None:
        """Publish a decision; if anything at all goes wrong, publish a refusal instead."""
        now = self.get_clock().now()
        try:
            decision = decide(now.nanoseconds * 1e-9) if self._active else _INACTIVE
            if decision is not None:
                header = getattr(source, "header", None)
                self._publish(decision, header.stamp if header else now.to_msg())
        except Exception as error:
            reason = f"the monitor failed: {error!r}"
            fallback = self._watch.fail("exception", reason, now.nanoseconds * 1e-9)
            try:
                self._publish(fallback, now.to_msg())
            except ValueError:  # the fault is in the command's own message
                self._publish(Decision(fallback.verdict), now.to_msg())

    def _publish(self, decision: Decision, stamp: Any) -> None:
        verdict, monitor = decision.verdict, self._watch.monitor
        self._commanding.publish(decision, stamp)
        if verdict.code == "clock_jump":
            self._commanding.forget()
        self._safe.publish(Bool(data=bool(verdict.certified)))
        self._probability.publish(Float64(data=float(verdict.probability)))
        if verdict.inputs is not None and monitor:
            self._plan.publish(plan_message(monitor.sets.problem, verdict.inputs, stamp))
            if monitor.sets.problem.gain is not None:
                self._publish_law(verdict, stamp)
        if self._watch.mission_report != self._mission_report:
            self._mission_report = self._watch.mission_report
            self._mission.publish(String(data=self._mission_report))
        changed, self._latest = verdict.code != self._latest.verdict.code, decision
        if changed:
            self.get_logger().info(f"{verdict.code}: {verdict.reason}")
            self._diagnose(with_margin=False)

    def _publish_law(self, verdict: Verdict, stamp: Any) -> None:
        if verdict.plan and (gain := verdict.gain) is not None:
            self._gain.publish(gain_message(gain))
            path = path_message(verdict.plan.problem, verdict.plan.mean_path, stamp)
            self._mean_path.publish(path)

    def _diagnose(self, with_margin: bool) -> None:
        verdict = self._latest.verdict
        self._diagnostics.publish(
            _LEVELS.get(verdict.code, DiagnosticStatus.ERROR),
            verdict.reason,
            code=verdict.code,
            probability=verdict.probability,
            risk=self._watch.risk,
            margin=verdict.margin if with_margin else None,
            latency=self._latency,
            answered=self._answered,
            dropped=self._dropped,
            step=self._latest.step,
            mission=self._watch.mission_report,
            action=self._latest.action,
            interventions=self._commanding.actions.total() - self._commanding.actions["passed"],
        )

    def _diagnose_model(self) -> None:
        if (check := self._watch.model_check) is None or not check.samples:
            return
        level = DiagnosticStatus.WARN if check.mismatch else DiagnosticStatus.OK
        message = check.mismatch or "the robot matches its model"
        code = "model_mismatch" if check.mismatch else "model_matches"
        self._diagnostics.publish(level, message, "model", code=code, samples=check.samples)
        if check.mismatch:
            self.get_logger().warning(message, throttle_duration_sec=10)

    def _on_report(self) -> None:
        try:
            self._diagnose_model()
            self._diagnose(with_margin=True)
            monitor, given, latest = self._watch.monitor, self._given, self._latest
            if monitor and self._markers.get_subscription_count():
                if self._drawing is None or self._drawing.sets is not monitor.sets:
                    from sreach_ros.nodes.markers import Markers  # only if someone listens

                    frame = given.states.frame_id or "map"
                    self._drawing = Markers(monitor.sets, given.marker_states, frame)
                level, plan = 1 - (self._watch.risk or 0), latest.verdict.inputs
                self._markers.publish(self._drawing.draw(level, latest.step, self._reading, plan))
        except Exception as error:  # reports carry no verdict, and must not cost one
            self.get_logger().error(f"cannot report: {error}", throttle_duration_sec=10)


def create(stop: Stop) -> MonitorNode:
    """The node."""
    return MonitorNode()
