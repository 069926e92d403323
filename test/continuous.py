"""A robot in continuous time with a clock of its own. It shares no code with the package."""

import heapq
from dataclasses import dataclass, field

import numpy as np
import yaml
from scipy.linalg import expm

import sreach_ros as sr

FENCE = np.array([[0, 0], [5, 0], [6, 2.5], [3, 4.5], [0, 3]])


@dataclass
class Robot:
    """x' = A x + B u, plus white noise of this intensity."""

    A: np.ndarray
    B: np.ndarray
    intensity: np.ndarray

    def over(self, seconds):
        """The exact A, B and covariance for a time, by Van Loan's exponentials."""
        A, B, (n, m) = np.array(self.A), np.array(self.B), np.shape(self.B)
        held = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * seconds)
        noise = expm(np.block([[-A, np.array(self.intensity)], [0 * A, A.T]]) * seconds)
        covariance = held[:n, :n] @ noise[:n, n:]
        return held[:n, :n], held[:n, n:], (covariance + covariance.T) / 2

    def model(self, dt=0.1):
        """The keys of a problem file that describe this robot."""
        A, B, covariance = self.over(dt)
        return {"dt": dt, "dynamics": {"A": A, "B": B}, "noise": {"covariance": covariance}}


OMNI = Robot(
    np.kron([[0, 1], [0, -2.5]], np.eye(2)),
    np.kron([[0], [2.5]], np.eye(2)),
    np.kron([[2.55e-4, -2.1e-4], [-2.1e-4, 5.08e-3]], np.eye(2)),  # gives the geofence's noise
)


def geofence(**changes):
    mapping = yaml.safe_load(sr.example_path("geofence").read_text()) | changes
    return sr.precompute(sr.problem_from_mapping(mapping).with_settings(vertices=24))


def clearance(states):
    """How far each of the geofence robot's states is inside its fence."""
    edges = np.roll(FENCE, -1, axis=0) - FENCE
    inward = edges[:, ::-1] * [-1, 1] / np.linalg.norm(edges, axis=1)[:, None]
    return (np.einsum("kej,ej->ke", states[:, None, :2] - FENCE, inward) - 0.3).min(axis=1)


@dataclass
class Link:
    """How states and commands travel, in seconds. An age may be a range, drawn for each state."""

    rate: float = 10
    age: float | tuple = 0.0
    jitter: float = 0.0  # of the times at which states are taken
    delay: float = 0.0
    losses: float = 0.0  # the share of states that never arrive
    stamped: bool = True
    until: float = np.inf  # when the states stop
    covariance: np.ndarray | None = None  # that they claim


@dataclass
class Flight:
    tick: float
    states: list = field(default_factory=list)  # one for each tick
    decisions: list = field(default_factory=list)  # (time, decision)

    def at(self, time):
        return self.states[round(time / self.tick)]

    @property
    def actions(self):
        return [decision.action for _, decision in self.decisions]

    @property
    def commands(self):
        return [(time, d.command) for time, d in self.decisions if d.command is not None]


def fly(robot, watch, link, state, seconds, *, wanted=None, seed=0, tick=0.005, held=None):
    """Run a watch in closed loop. It is woken at every tick, from the first state on."""
    rng, (A, B, covariance) = np.random.default_rng(seed), robot.over(tick)
    count, flight, state = round(seconds / tick), Flight(tick), np.array(state, dtype=float)
    noise = rng.multivariate_normal(0 * state, covariance, count + 1, method="eigh")
    taken = np.arange(0, min(seconds, link.until), 1 / link.rate)
    taken[1:] += rng.uniform(-link.jitter, link.jitter, len(taken) - 1)
    kept = np.append(True, rng.random(len(taken) - 1) >= link.losses)
    taken, arriving, acting = set(np.round(taken[kept] / tick).tolist()), [], {}
    held = np.zeros(B.shape[1]) if held is None else held
    for index in range(count + 1):
        now, decisions = index * tick, []
        flight.states.append(state)
        if index in taken:
            age = rng.uniform(*link.age) if isinstance(link.age, tuple) else link.age
            heapq.heappush(arriving, (index + round(age / tick), index))
        if wanted is not None:
            watch.want(np.array(wanted(now, state) if callable(wanted) else wanted), now)
        while arriving and arriving[0][0] <= index:
            then = heapq.heappop(arriving)[1]
            stamp = then * tick if link.stamped else None
            decisions.append(
                watch.judge(sr.Reading(flight.states[then], stamp, link.covariance), now)
            )
        if flight.decisions or decisions:
            decisions.append(watch.tick(now))
        for decision in decisions:
            if decision is not None:
                flight.decisions.append((now, decision))
                if decision.command is not None:
                    acting[index + round(link.delay / tick)] = decision.command
        held = acting.pop(index, held)
        state = A @ state + B @ held + noise[index]
    flight.states = np.array(flight.states)
    return flight


def watching(sets, risk, **policy):
    watch = sr.Watch(risk, sr.Policy(**{"deadline": 30, **policy}))
    watch.use(watch.prepare(sets))
    return watch
