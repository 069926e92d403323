"""`sreach_monitor`: a lifecycle node that connects a `Watch` to its topics."""

import math
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_msgs.msg import String
from std_srvs.srv import Trigger

from sreach_ros import Monitor, ReachSets, SetsError, load_sets, sets_from_text
from sreach_ros.nodes.answers import Answers
from sreach_ros.nodes.arguments import check_file_was_read, misspelt
from sreach_ros.nodes.commanding import Commanding
from sreach_ros.nodes.common import LATCHED, declare, seconds
from sreach_ros.nodes.diagnostics import Complaints
from sreach_ros.nodes.drawing import Drawing
from sreach_ros.nodes.frames import Frames
from sreach_ros.nodes.monitor_parameters import PARAMETERS, RANGES, MonitorParameters
from sreach_ros.nodes.reports import Reports
from sreach_ros.nodes.risk import follow_risk
from sreach_ros.nodes.sensing import Sensing
from sreach_ros.nodes.surroundings import Surroundings
from sreach_ros.nodes.wiring import refuse_loops
from sreach_ros.online.policy import Decision
from sreach_ros.online.readings import ReadingError
from sreach_ros.online.verdict import refusal
from sreach_ros.online.watch import Watch
from sreach_ros.stop import Stop

_REPORT_PERIOD, _ENVELOPE_PERIOD = 0.5, 0.1
_SOONEST = 200_000  # nanoseconds
_INACTIVE = Decision(refusal("inactive", "the monitor is not active"))


class MonitorNode(LifecycleNode):
    """While it is not active, `safe` is false and nothing is commanded."""

    def __init__(self) -> None:
        super().__init__("sreach_monitor")
        check_file_was_read(self, PARAMETERS)
        given = MonitorParameters.read(declare(self, PARAMETERS, ("risk",), RANGES))
        heard = ("state", "risk", *(["command_in"] if given.policy.mode == "filter" else []))
        refuse_loops(self, inputs=heard, outputs=("command", "probability"))
        self._watch = watch = Watch(given.risk, given.policy)
        self._frames, self._complaints = frames, complaints = Frames(given), Complaints(self)
        self._answers = Answers(self, watch)
        self._commanding = commanding = Commanding(self, given, frames, watch, complaints)
        self._sensing = sensing = Sensing(self, given.states, frames, watch, self._on_state)
        self._surroundings = surroundings = Surroundings(self, given, frames, watch, complaints)
        drawing = Drawing(self, given.marker_states, watch, frames, surroundings)
        self._reports = Reports(
            self, given, watch, frames, sensing, commanding, complaints, drawing
        )
        self._problem = given.problem
        self._loader = ThreadPoolExecutor(1)
        self._loading: list[Future[Monitor]] = []
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._watchdog = self.create_timer(0.05, self._on_tick, clock=steady)
        self._alarm = self.create_timer(0.05, self._on_tick)  # set to when the watch is due
        self._latest = _INACTIVE
        self.create_timer(_REPORT_PERIOD, self._reports.publish, clock=steady)
        self._redraw = self.create_timer(_REPORT_PERIOD, self._reports.draw, clock=steady)
        if typos := misspelt(self, PARAMETERS):
            complaints.add("unknown_parameter", typos, lasts=math.inf)
        if given.problem:
            self._use(watch.prepare(given.problem))
        if given.sets_file:
            try:
                self._use(self._prepare(load_sets(given.sets_file)))
            except SetsError as error:
                complaints.add("bad_sets", f"{error}; waiting for sets on reach_sets", math.inf)
        self.create_subscription(String, "reach_sets", self._on_sets, LATCHED)
        self.create_service(Trigger, "start", self._on_start)
        follow_risk(self, watch)
        transitions = self._service_change_state
        transitions.callback = partial(self._on_transition, transitions.callback)
        if given.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._commanding.active = True
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self._commanding.stop()
        self._watch.abort("the monitor was deactivated")
        self._frames.forget()
        self._answers.publish(_INACTIVE.verdict, self.get_clock().now().to_msg())
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def destroy_node(self) -> None:
        """Leave the robot with the fallback's input, and `safe` false."""
        if hasattr(self, "_reports"):  # rclpy also destroys a node whose parameters were refused
            self.on_deactivate(None)
            self._commanding.flush()
            self._answers.flush()
            self._reports.close()
        super().destroy_node()

    def _on_transition(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Before Kilted, rclpy raises at a transition that the present state does not have."""
        try:
            response = change(request, response)
        except RuntimeError:
            response.success = False
        if not response.success:
            asked = request.transition.label or request.transition.id
            self._complaints.add(
                "bad_transition",
                f"there is no transition {asked} from {self._state_machine.current_state[1]}; "
                "under a lifecycle manager, set autostart to false",
            )
        return response

    def _use(self, monitor: Monitor) -> None:
        self._watch.use(monitor)
        period = min(max(min(monitor.sets.problem.dt, self._watch.timeout) / 4, 0.002), 0.05)
        self._watchdog.timer_period_ns = int(period * 1e9)
        self._complaints.withdraw("bad_sets")
        redraw = _ENVELOPE_PERIOD if monitor.problem.free_space else _REPORT_PERIOD
        self._redraw.timer_period_ns = int(redraw * 1e9)
        what = "the sets of" if monitor.sets.polytopes else "the problem"
        self.get_logger().info(f"using {what} {monitor.problem.name}")

    def _prepare(self, sets: ReachSets) -> Monitor:
        """No sets may take away the obstacles or the wheels of the parameter `problem`."""
        own = self._problem
        if own and not own.needs_sets and not own.same_model(sets.problem):
            raise SetsError(f"the sets of {sets.problem.name} are not for the problem {own.name}")
        return self._watch.prepare(sets)

    def _on_sets(self, message: String) -> None:
        work = self._loader.submit(lambda: self._prepare(sets_from_text(message.data)))
        self._loading.append(work)

    def _on_start(self, request: Any, response: Any) -> Any:
        why_not = self._watch.start() if self._commanding.active else _INACTIVE.verdict.reason
        response.success = not why_not
        response.message = why_not or "the mission begins with the next certified state"
        return response

    def _on_state(self, message: Any) -> None:
        self._guarded(lambda now: self._judge(message, now), message)

    def _judge(self, message: Any, now: float) -> Decision:
        if self._watch.monitor is None:
            return self._watch.fail("no_sets", "no sets have arrived yet", now)
        try:
            reading = self._sensing.read(message, self._watch.monitor.sets.problem.state_names)
            self._commanding.prepare(reading, now)
        except ReadingError as fault:
            return self._watch.judge(fault, now)
        self._surroundings.refresh()
        return self._watch.judge(reading, now)

    def _on_tick(self) -> None:
        while self._loading and self._loading[0].done():
            try:
                self._use(self._loading.pop(0).result())
            except Exception as error:  # no message may take the good sets away
                self._complaints.add("bad_sets", f"refused new sets: {error}", lasts=math.inf)
        self._surroundings.refresh()
        before = self._latest
        self._guarded(self._sensing.tick)
        if self._latest is before and before.verdict.code == "no_state":  # keep saying so
            self._answers.publish(before.verdict, None)

    def _guarded(self, decide: Callable[[float], Decision | None], source: Any = None) -> None:
        """Publish a decision; if anything at all goes wrong, publish a refusal instead."""
        time = self.get_clock().now()
        now = time.nanoseconds * 1e-9
        try:
            decision = decide(now) if self._commanding.active else _INACTIVE
            if decision is not None:
                # A refused state's stamp may be far off, and a base would drop the fallback.
                header = getattr(source, "header", None) if decision.verdict else None
                self._publish(decision, header.stamp if header else time.to_msg(), now)
        except Exception as error:
            fallback = self._watch.fail("exception", f"the monitor failed: {error!r}", now)
            try:
                self._publish(fallback, time.to_msg(), now)
            except ValueError:  # the fault is in the command's own message
                self._publish(Decision(fallback.verdict), time.to_msg(), now)

    def _publish(self, decision: Decision, stamp: Any, now: float) -> None:
        decision = self._commanding.carry_out(decision, stamp, now)
        self._answers.publish(decision.verdict, stamp, decision.time)
        self._reports.note(decision)
        self._latest = decision
        if now < (due := self._watch.due) < math.inf:
            self._alarm.timer_period_ns = max(round((due - seconds(self)) * 1e9), _SOONEST)
            self._alarm.reset()


def create(stop: Stop) -> MonitorNode:
    """The node."""
    sys.setswitchinterval(0.0005)  # so that background work gives way to a state at once
    return MonitorNode()
