"""The limits on a wheeled robot's commands, and how a command is brought within them."""

import math

from sreach_ros.model.polyhedron import Polyhedron
from sreach_ros.wheels.drive import Command

NO_LIMIT = math.inf, math.inf


class CommandLimits:
    """The input set, in plain floats."""

    def __init__(self, input_set: Polyhedron) -> None:
        self._rows = list(zip(*input_set.A.T.tolist(), input_set.b.tolist(), strict=True))
        self._ranges = list(zip(*(each.tolist() for each in input_set.bounding_box), strict=True))
        self._stated = list(zip(*(each.tolist() for each in input_set.stated_bounds), strict=True))

    def scaled(self, fastest: Command, command: Command) -> Command:
        """A command scaled into the set, and to at most `fastest`, which keeps its curvature.

        A v or w whose sign the set forbids becomes zero first, so that the other is kept.
        """
        if self._share(command, fastest) == 1:
            return command
        speed, turn = (
            each if (highest if each > 0 else lowest) else 0.0
            for each, (lowest, highest) in zip(command, self._ranges, strict=True)
        )
        share = self._share((speed, turn), fastest)
        speed, turn = (
            min(max(each * share, lowest), highest)
            for each, (lowest, highest) in zip((speed, turn), self._stated, strict=True)
        )
        return speed, turn

    def _share(self, command: Command, fastest: Command) -> float:
        """1 if a command is within the limits, and otherwise just under the share that is."""
        speed, turn = command
        shares = [most / used for a, b, most in self._rows if (used := a * speed + b * turn) > most]
        if abs(speed) > fastest[0]:
            shares.append(fastest[0] / abs(speed))
        if abs(turn) > fastest[1]:
            shares.append(fastest[1] / abs(turn))
        return min(shares) * (1 - 1e-12) if shares else 1.0
