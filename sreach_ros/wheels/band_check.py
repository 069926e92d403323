"""Whether a live robot stays within its bands, and what is done once it has left them."""

from collections import deque

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.wheels.delay_range import predict_for_any_delay
from sreach_ros.wheels.drive import NO_PLAN, Drive, Paths, Start

SLOWED = 0.25, 0.6  # m/s and rad/s
_RISK = 1e-6  # of the bands that are checked
_FAILURES, _OF_LAST = 2, 3  # windows: one bad state spoils only the one that it begins
_LEVER = 0.3  # metres of motion that a radian counts as
_LEAST_MOTION, _MOST_EXCESS = 0.05, 2.0  # metres; and metres or radians of error for each metre
_AXES = ("along its heading", "m"), ("across its heading", "m"), ("in yaw", "rad")


class BandCheck:
    """Compares windows of the robot's motion with the drive's prediction. A finding is kept."""

    def __init__(self, drive: Drive) -> None:
        self._drive, self._recent = drive, deque[Array | None](maxlen=_OF_LAST)
        self._excess = np.zeros(3)  # the largest error that was seen for each metre of motion
        self.mismatch, self.idle, self.samples = "", "", 0  # as in `ModelCheck`

    def observe_window(self, start: Start, moved: complex, turned: float) -> None:
        """Note how the robot has moved from a start within its age, in the start's frame."""
        if abs(moved) + abs(turned) < 1e-3:  # its motors may be off, and it touches nothing new
            return
        paths = predict_for_any_delay(self._drive, start, [NO_PLAN], _RISK, keep_age=True)
        place, yaw, bands = paths.places[0, 0], paths.yaws[0, 0], paths.bands[0, 0]
        miss = (moved - place) * np.exp(-1j * yaw)
        errors = np.abs([miss.real, miss.imag, turned - yaw])
        is_out, self.samples = errors > bands + 1e-6, self.samples + 1
        motion = max(abs(place) + _LEVER * abs(yaw), _LEAST_MOTION)
        self._recent.append(is_out * errors / motion if is_out.any() else None)
        failures = [each for each in self._recent if each is not None]
        if is_out.any() and len(failures) >= _FAILURES:
            self._excess = np.maximum(self._excess, np.minimum(np.mean(failures, 0), _MOST_EXCESS))
            where, unit = _AXES[axis := int((errors - bands).argmax())]
            self.mismatch = self.mismatch or (
                f"the robot has left its bands: within {start.age:.2g} s it strayed "
                f"{errors[axis]:.2g} {unit} {where}, where its model allows {bands[axis]:.2g}. It "
                f"is held to {SLOWED[0]:g} m/s and {SLOWED[1]:g} rad/s; fit it again"
            )

    def widen(self, paths: Paths) -> Paths:
        """The paths with the errors seen added to their bands, in proportion to the motion."""
        before = np.abs(paths.places[:, :1]) + _LEVER * np.abs(paths.yaws[:, :1])
        motion = np.hstack([before, paths.lengths + _LEVER * paths.turns]).cumsum(axis=1)
        return paths._replace(bands=paths.bands + motion[..., None] * self._excess, radii=None)
