"""`run_episodes` with a problem that has free_space."""

import numpy as np
import pytest
import shapely
from wheeled import among, clearance, room_with_door, scan

import sreach_ros as sr

ROOM, START = room_with_door(0.7), [-0.9, 1, 0, 0, 0]


def test_contact_is_a_violation():
    trial = sr.run_episodes(among(ROOM), lambda *_: [0.5, 0], START, episodes=5, steps=30)
    assert trial.violations == 5
    for path in trial.failures:
        assert clearance(ROOM, path[-1]) <= 0 < clearance(ROOM, path[:-1]).min()
    assert not sr.run_episodes(among(ROOM), lambda *_: [0.5, 0], START, episodes=5).violations


def test_a_thin_wall_cannot_be_jumped():
    room = shapely.box(-3, -2, 3, 2).difference(shapely.box(0.02, -1, 0.021, 1))
    problem, start = among(room, radius=0.001), [0, 0, 0, 0.5, 0]
    assert sr.run_episodes(problem, lambda *_: [0.5, 0], start, episodes=5).violations == 5


def test_a_filter_gets_the_scans_that_it_needs():
    problem, seen = among(scan=True), []
    shield = sr.SafetyFilter(problem, 1e-6, recover=True)

    def controller(state, step, monitor, points):
        seen.append((state, points))
        return shield.step(state, [0.5, 0], points=points).command

    trial = sr.run_episodes(problem, controller, START, episodes=1, steps=40, world=among(ROOM))
    state, points = seen[-1]
    assert (trial.violations, clearance(ROOM, state) < 0.15) == (0, True)
    np.testing.assert_allclose(points, np.roll(scan(ROOM, state, longest=4), 180, 0), atol=1e-9)
    with pytest.raises(sr.SreachError, match="true map or polygon"):
        sr.run_episodes(problem, controller, START)
