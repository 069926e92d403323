"""Robots with real drivers' messages, through `Watch`: they drive, and they stop."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from drivers import (
    LIDARS,
    ROBOTS,
    TURTLEBOT4,
    Hokuyo,
    box,
    cast,
    cloud,
    depth_image,
    header,
    stamp_of,
)

import sreach_ros as sr

TICK, LAG, BRAKING = 0.02, 0.1, np.array([2.5, 3.2])
HALL = box(-20, 20, -2.5, 20)  # only the wall on the right is within any scanner's reach
CAMERA = [0.1, 0.0, 0.25, -np.pi / 2, 0.0, -np.pi / 2]


def wall_at(x):
    """A room with a wall at x, and the others further than 2 m from the origin."""
    return box(*sorted([x, -2.5 * np.sign(x)]), -2, 2.2)


class Robot:
    """A differential drive that acts 0.1 s late. Its messages arrive within a cycle of 0.1 s."""

    def __init__(self, scan, radius, walls, **space):
        axis = {"dead_time": 0.1, "gain": 1.0, "lag": LAG}
        speed, turn = (axis | {"acceleration": each, "braking": each} for each in BRAKING)
        problem = {
            "dt": 0.1,
            "dynamics": {"model": "differential", "speed": speed, "turn": turn},
            "input_set": {"lower": [-0.3, -1.5], "upper": [0.3, 1.5]},
            "free_space": {"radius": radius, "scan": scan, **space},
        }
        self.watch = sr.Watch(1e-6, sr.Policy(mode="filter", fallback="recover", deadline=10.0))
        self.watch.use(self.watch.prepare(sr.problem_from_mapping(problem)))
        self.radius, self.walls, self.sources = radius, walls, []
        self.path, self.sent = [np.zeros(5)] * 51, np.zeros(2)  # it has stood for a second

    @property
    def now(self):
        return TICK * (len(self.path) - 1)

    def pose_at(self, times):
        recent = np.array(self.path[-30:])
        ticks = self.now - TICK * np.arange(30)[::-1]
        return [np.interp(times, ticks, each) for each in recent[:, :3].T]

    def carry(self, name, period, make):
        """`make(time)` gives the sensor's message."""
        self.sources.append(SimpleNamespace(name=name, period=period, make=make, due=self.now))
        return self

    def with_lidar(self, lidar, name=""):
        self.lidar = lidar
        period = max(lidar.period, 0.1)
        return self.carry(name, period, lambda end: lidar.scan(self.walls, self.pose_at, end))

    def with_camera(self, name, walls, tops):
        def make(time):
            return cloud(depth_image(walls, tops, self.pose_at(time), CAMERA[:3]), time=time)

        return self.carry(name, 0.1, make)

    def drive(self, wanted, seconds):
        """The command sent in each cycle."""
        sent = []
        for _ in range(round(seconds / 0.1)):
            for source in self.sources:
                if source.due <= self.now + 1e-9:
                    message = source.make(source.due)
                    self.watch.see(message, stamp_of(message), source.name)
                    source.due += source.period
            self.watch.want(np.array(wanted, dtype=float), self.now)
            self.decision = self.watch.judge(sr.Reading(self.path[-1], self.now), self.now)
            acting, self.sent = self.sent, self.decision.command
            self.sent = np.zeros(2) if self.sent is None else self.sent
            sent.append(self.sent)
            for _ in range(5):
                self._tick(acting)
        return np.array(sent)

    def _tick(self, command):
        x, y, yaw, *speeds = self.path[-1]
        change = (command - speeds) * (1 - np.exp(-TICK / LAG))
        after = speeds + np.clip(change, -BRAKING * TICK, BRAKING * TICK)
        along, turned = TICK * (speeds + after) / 2
        way = along * np.exp(1j * (yaw + turned / 2))
        self.path.append(np.array([x + way.real, y + way.imag, yaw + turned, *after]))

    def gap(self, walls=None):
        """The least distance from the rim to the walls so far."""
        walls = self.walls if walls is None else walls
        lines = shapely.multilinestrings(shapely.linestrings(walls.real, walls.imag))
        return (
            shapely.distance(lines, shapely.points(np.array(self.path)[:, :2])).min() - self.radius
        )


def stock(driver, walls, stated=None, **faults):
    """The maker's robot for a driver, or else one of 0.17 m with the scanner at its centre."""
    pose, radius = ROBOTS.get(driver, ((0, 0, 0), TURTLEBOT4[1]))
    scan = {"driver": driver, "pose": pose} | (stated or {})
    return Robot(scan, radius, walls).with_lidar(LIDARS[driver](pose, **faults))


@pytest.mark.parametrize("driver", LIDARS)
def test_it_goes_straight_and_arcs_both_ways_without_being_slowed(driver):
    robot = stock(driver, HALL, noise=0.003, dropout=0.01)
    robot.drive([0, 0], 0.5)
    for wanted in ([0.22, 0], [0.22, 1], [0.22, -1]):
        assert (robot.drive(wanted, 2.0) == wanted).all(), robot.decision.verdict.reason


def test_so_does_a_scanner_of_180_degrees():
    lidar = Hokuyo()
    lidar.field = np.pi
    robot = Robot({"driver": "hokuyo", "pose": [0, 0, 0]}, 0.22, HALL).with_lidar(lidar)
    robot.drive([0, 0], 0.5)
    for wanted in ([0.3, 0], [0.3, 1], [0.3, -1]):
        assert (robot.drive(wanted, 2.0) == wanted).all(), robot.decision.verdict.reason


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("driver", [*ROBOTS, "ydlidar"])
def test_it_stops_near_a_wall_that_vanishes_inside_range_min_and_can_leave(driver, sense):
    robot = stock(driver, wall_at(0.8 * sense), noise=0.003)
    robot.drive([0.3 * sense, 0], 6.0)
    assert 0 < robot.gap() < 0.15
    robot.drive([-0.3 * sense, 0], 2.0)
    assert robot.path[-1][0] * sense < 0.35


@pytest.mark.parametrize("driver", ROBOTS)
def test_it_stops_when_every_return_vanishes_and_goes_on_when_they_are_back(driver):
    robot = stock(driver, wall_at(2.0))
    robot.drive([0.3, 0], 1.5)
    robot.lidar.dropout = 1.0
    assert not robot.drive([0.3, 0], 4.0)[8:, 0].any()
    robot.lidar.dropout = 0.0
    assert robot.drive([0.3, 0], 1.0)[-1, 0] == 0.3


@pytest.mark.parametrize("driver", LIDARS)
def test_with_a_driver_it_does_not_start_on_a_scan_with_no_return(driver):
    assert not stock(driver, wall_at(1.0), dropout=1.0).drive([0.3, 0], 1.0).any()


def test_without_a_driver_a_scan_with_no_return_is_a_warning():
    robot = stock("rplidar", wall_at(1.0), {"driver": None}, dropout=1.0)
    robot.drive([0.3, 0], 1.0)
    assert {"no_returns", "unknown_driver"} <= set(robot.watch.warnings)


@pytest.mark.parametrize(("bias", "stated"), [(0.03, {}), (0.03, None), (0.1, {"error": 0.1})])
def test_a_stated_bias_gives_no_contact(bias, stated):
    stated = {"error": 0.03} if stated is None else stated
    robot = stock("ld19" if stated else "lds01", wall_at(0.6), stated, bias=bias)
    robot.drive([0.3, 0], 6.0)
    assert 0 < robot.gap() < 0.1


def test_a_post_is_named_and_once_masked_costs_nothing():
    def with_post(stated):
        robot = stock("ld19", wall_at(0.6), stated | {"error": 0.01})
        scan = robot.sources[0].make

        def make(end):
            message = scan(end)
            message.ranges[200:204] = 0.12
            return message

        robot.sources[0].make = make
        robot.drive([0.3, 0], 5.0)
        assert 0 < robot.gap() < 0.15
        return robot.watch.warnings

    assert "mask" in with_post({})["own_parts"]
    assert "own_parts" not in with_post({"mask": [[2.75, 2.9, 0.15]]})


@pytest.mark.once
def test_two_scanners_see_all_round_and_each_must_be_fresh():
    poses = {"front": [0.15, 0.15, np.pi / 4], "rear": [-0.15, -0.15, -3 * np.pi / 4]}
    scans = [{"name": name, "driver": "hokuyo", "pose": pose} for name, pose in poses.items()]
    robot = Robot([scans[0], scans[1] | {"timeout": 0.25}], 0.22, box(-0.9, 0.9, -2, 2))
    for name, pose in poses.items():
        robot.with_lidar(Hokuyo(pose), name)
    for sense in (1, -1):
        robot.drive([0.3 * sense, 0], 5.0)
        assert 0.53 < robot.path[-1][0] * sense < 0.68
    robot.sources.pop()
    assert not robot.drive([0.3, 0], 0.6)[3:].any()
    assert "rear" in robot.decision.verdict.reason


def test_a_camera_adds_a_box_that_lies_under_the_scan():
    low = box(1.2, 1.5, -0.2, 0.2)
    camera = {"type": "cloud", "pose": CAMERA, "field_of_view": [1.5, 1.0]}
    scans = [{"driver": "ld19"}, camera]
    robot = Robot(scans, 0.17, wall_at(3.0)).with_lidar(LIDARS["ld19"]())
    robot.with_camera("cloud", np.concatenate([low, robot.walls]), [0.1] * 4 + [2] * 4)
    robot.drive([0.3, 0], 7.0)
    assert 0 < robot.gap(low) < 0.15


def test_a_sonar_adds_a_pane_of_glass():
    glass = box(1.0, 1.01, -1, 1)
    scans = [{"driver": "ld19"}, {"type": "range", "pose": [0.15, 0, 0]}]
    robot = Robot(scans, 0.17, wall_at(3.0)).with_lidar(LIDARS["ld19"]())

    def echo(time):
        found = cast(glass, robot.pose_at(time)[0] + 0.15, [0.0])[0]
        fields = {"field_of_view": 0.5, "min_range": 0.02, "max_range": 0.6}
        return SimpleNamespace(header=header(time, "sonar"), range=min(found, 0.6), **fields)

    robot.carry("range", 0.1, echo).drive([0.3, 0], 5.0)
    assert 0 < robot.gap(glass) < 0.15


@pytest.mark.parametrize("top", [0.1, 2.0])
@pytest.mark.once
def test_with_only_a_camera_it_drives_where_that_looks(top):
    ahead = box(1.4, 1.6, -2, 2)
    robot = Robot({"type": "cloud", "pose": CAMERA, "field_of_view": [1.5, 1.0]}, 0.17, ahead)
    robot.with_camera("", ahead, top)
    assert robot.drive([-0.3, 0], 1.0)[:, 0].min() > -0.11
    assert robot.drive([0.3, 0], 7.0)[:, 0].max() == 0.3
    assert 0 < robot.gap() < 0.15
    robot.drive([0, 1], 9.0)  # a wall that it no longer sees slows its turn
    robot.drive([0.3, 0], 4.0)
    assert robot.path[-1][0] < 0.8 and robot.gap() > 0


def test_a_dead_camera_beside_a_scanner_lets_it_turn_but_not_drive_on():
    camera = {"type": "cloud", "pose": [-0.06, *CAMERA[1:]], "field_of_view": [1.5, 1.0]}
    scans = [{"driver": "ld19"}, camera]
    robot = Robot(scans, 0.17, wall_at(3.0)).with_lidar(LIDARS["ld19"]())
    robot.carry("cloud", 0.1, lambda time: cloud(np.full((64, 3), np.nan), time=time))
    assert not robot.drive([0.3, 0], 0.5).any()
    assert robot.drive([0, 1], 0.5)[-1, 1] == 1
