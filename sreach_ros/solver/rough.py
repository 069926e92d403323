"""A point inside a set by least squares: far quicker than a solve, and less central."""

import numpy as np

from sreach_ros.numerics import Array
from sreach_ros.solver.margin import risk_at
from sreach_ros.solver.small import solve_gram
from sreach_ros.solver.space import Space

_ROUNDS, _RIDGE = 6, 0.3
_HARD_ROOM, _HARD_WEIGHT = 0.3, 5.0  # the share of its slack at y = 0 that a hard row is to keep
_CLEARANCE = 0.005  # from a noisy row, in y: a few deviations from a sharp one are no room at all


def rough_point(space: Space, risk: float) -> Array | None:
    """A point with risk and room to spare, if a few rounds find one.

    Each row is to keep some room. Those found short of it are pinned there, so the point comes
    to lie midway between rows that cannot both have theirs.
    """
    matrix, offset, noisy = space.matrix, space.offset, space.noisy
    if space.stages is not None or not noisy or not matrix.shape[1]:
        return None
    spare, weights = (1 - _HARD_ROOM) * offset, np.full(len(offset), _HARD_WEIGHT)
    spare[:noisy], weights[:noisy] = offset[:noisy] - space.tails.floor(risk / (2 * noisy)), 1.0
    y, used, pinned, count = np.zeros(matrix.shape[1]), np.zeros(len(spare)), spare < 0, 0
    for _ in range(_ROUNDS):
        if np.count_nonzero(pinned) == count:
            break
        count = int(np.count_nonzero(pinned))
        factors = weights * pinned
        weighted = matrix * factors[:, None]
        y = solve_gram(weighted, (factors * spare).dot(weighted), _RIDGE)
        used = matrix.dot(y)
        pinned |= used > spare
    least = _HARD_ROOM / 4 * offset
    least[:noisy] = _CLEARANCE * np.linalg.norm(matrix[:noisy], axis=1)
    roomy = (offset - used > least).all()
    return y if roomy and risk_at(space, y) < 0.8 * risk else None
