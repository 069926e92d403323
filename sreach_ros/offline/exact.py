"""`method: exact`: the set under the true joint probability instead of Boole's bound.

Near a point, the true risk has the value and gradient of a Boole sum with a weight on each
row. The fast solver maximises under that sum, the weights are sampled again at its answer, and
a few rounds settle. Nothing found this way counts until `certify` has tried it on fresh draws.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sreach_ros.bounds.certificate import ATTEMPTS, SAMPLES, sampled_bound, vertex_doubt
from sreach_ros.bounds.sampling import SampledRisk, face_weights, sample_risk
from sreach_ros.numerics import Array
from sreach_ros.offline.region import Certified, Region, certified
from sreach_ros.solver import interior_point
from sreach_ros.solver.margin import safest_point
from sreach_ros.solver.program import Batch
from sreach_ros.solver.space import Space
from sreach_ros.stop import Stop

_STEPS = (1.0, 1.0, 0.7, 0.6, 0.5, 0.4)  # how far each round moves towards its answer
_CLIMBS = 12  # the most rounds of the search for the likeliest point
_STRIDES = np.array([[1.0], [0.5], [0.25], [0.1]])  # that each of them tries
_SEARCH_SAMPLES, _FACE_SAMPLES = 8192, 512
_SEARCH = 0  # the draws that the search uses; certificates number theirs from 1
_SPARE = 2e-4  # of the risk, so that a bound recomputed with other rounding still holds


class ExactRegion(Region):
    """Points that are expected to pass `certify`, which has the last word."""

    def __init__(self, space: Space, level: float, centre: Array, stop: Stop) -> None:
        super().__init__(space, level, centre, solver=interior_point.solve, stop=stop)
        self._seed = (space.rows.problem.settings.seed, space.rows.step, _SEARCH)
        self._doubt = vertex_doubt(space.rows, 64)

    def holds(self, y: Array) -> Array:
        """Which points (count, size) pass Boole's bound or should pass the sampled one."""
        passed, rows = certified(self.space, y, self.level), self.space.rows
        unsure = ~passed & rows.hard_rows_hold(rows.safe_slack(self.space.points(y)))
        if unsure.any():
            passed[unsure] = self._expected_bound(y[unsure]) <= self._risk
        return passed

    def likeliest(self) -> Array:
        """The point of highest true probability, which is log-concave, searched from the centre."""
        space, y, weights = self.space, self.centre[None], None
        risk = self._sample(y, _SEARCH_SAMPLES).estimate
        for _ in range(_CLIMBS):
            if self.stop() or not 1e-12 < risk[0] < 1:
                break
            weights = self._weights(y, weights)
            # Past its face, a row's tail is flatter than the tangent that the solver puts there.
            beyond = np.minimum(space.offset - y.dot(space.matrix.T), 0.0)[:, : space.noisy]
            matched = self._calibrated(y, weights * np.exp(-(beyond**2) / 2), risk)
            aim = safest_point(space, float(risk[0]), self.stop, weights=matched[0])
            tried = y + _STRIDES * (aim - y)
            risks = self._sample(tried, _SEARCH_SAMPLES).estimate
            best, before = int(risks.argmin()), risk[0]
            if risks[best] < before:
                y, risk = tried[[best]], risks[[best]]
            if risk[0] > before - 1e-3 * min(before, 1 - before):
                break
        return y[0]

    def certify_point(self, y: Array) -> Certified:
        """One point as it is, by the better of Boole's bound and a sampled one."""
        rows, points = self.space.rows, self.space.points(y[None])
        boole = rows.risk(points)
        sampled = sampled_bound(rows, points, attempt=1, vertices=1) * (1 + _SPARE)
        return Certified(y[None], 1 - np.minimum(boole, sampled), (sampled < boole).astype(int))

    def certify(self, y: Array) -> Certified:
        """The points (count, size), by Boole's bound where that reaches the level.

        A point that fails is pulled in and tried on new draws. One that fails them all is
        replaced by the centre, or, if that is not certified either, by a point that passed.
        """
        rows, y = self.space.rows, y.copy()
        risk, draws = rows.risk(self.space.points(y)), np.zeros(len(y), dtype=int)
        for attempt in range(1, ATTEMPTS + 1):
            todo = np.flatnonzero(1 - risk < self.level)
            if not len(todo):
                break
            if attempt > 1:
                y[todo] = self._retreat(y[todo], risk[todo], self._risk * (1 - 0.004 * attempt**2))
            points = self.space.points(y[todo])
            boole, sampled = rows.risk(points), sampled_bound(rows, points, attempt, len(y))
            risk[todo] = np.minimum(boole, sampled * (1 + _SPARE))
            draws[todo] = np.where(1 - boole >= self.level, 0, attempt)
            risk[todo] = np.where(draws[todo] == 0, boole, risk[todo])
        failed = 1 - risk < self.level
        if certified(self.space, self.centre, self.level):
            y[failed], draws[failed] = self.centre, 0
            risk[failed] = rows.risk(self.space.points(self.centre))
        elif not failed.all():
            good = int(failed.argmin())
            y[failed], risk[failed], draws[failed] = y[good], risk[good], draws[good]
        return Certified(y, 1 - risk, draws)

    def _boundary(self, batch: Batch, to_y: Callable[[Array], Array]) -> Array:
        start = np.tile(batch.start, (len(batch.objective), 1))
        from_boole = bool(certified(self.space, to_y(start)[0], self.level))
        first = answers = self._solve(batch) if from_boole else start
        weights = None
        for step in _STEPS:
            if self.stop():
                break
            y = to_y(answers)
            weights = self._weights(y, weights)
            risk = self._sample(y, _SEARCH_SAMPLES).estimate
            found = self._solve(replace(batch, weights=self._calibrated(y, weights, risk)))
            if len(found) == len(answers):
                answers = answers + step * np.nan_to_num(found - answers)
        y = self._pull_in(to_y(answers), self._meets_hard_rows)
        unsettled = np.arange(len(y))
        for _ in range(3):  # a long retreat outruns its weights, so it is measured again
            bound = self._expected_bound(y[unsettled])
            y[unsettled] = self._retreat(y[unsettled], bound, self._risk)
            unsettled = unsettled[bound > 1.02 * self._risk]
            if not len(unsettled) or self.stop():
                break
        if from_boole:  # where Boole's bound is tight, sampling only costs a margin
            boole = self._pull_in(to_y(first), lambda y: certified(self.space, y, self.level))
            free = self.space.free
            if batch.lead is None:
                outward = batch.objective[: len(y), :free]
            else:
                outward = (to_y(first) - to_y(start[: len(y)]))[:, :free]
            behind = np.einsum("ij,ij->i", outward, (y - boole)[:, :free]) <= 0
            y[behind] = boole[behind]
        return y

    def _meets_hard_rows(self, y: Array) -> Array:
        rows = self.space.rows
        return rows.hard_rows_hold(rows.safe_slack(self.space.points(y)))

    def _slack(self, y: Array) -> Array:
        return self.space.rows.slack(self.space.points(y))[:, : self.space.rows.noisy]

    def _tails(self, y: Array) -> Array:
        space = self.space
        return space.tails.convex((space.offset - y.dot(space.matrix.T))[:, : space.noisy])

    def _sample(self, y: Array, samples: int) -> SampledRisk:
        return sample_risk(self.space.rows, self._slack(y), samples, self._seed)

    def _expected_bound(self, y: Array) -> Array:
        """What the certificate should come to, with room for the scatter between runs."""
        sampled = self._sample(y, SAMPLES // 2)
        return (sampled.estimate + 1.5 * sampled.margin(self._doubt, SAMPLES)) * (1 + 2 * _SPARE)

    def _weights(self, y: Array, earlier: Array | None = None) -> Array:
        space = self.space
        faces = face_weights(space.rows, self._slack(y), _FACE_SAMPLES, self._seed)
        weights = np.maximum(faces[:, space.kept[: space.noisy]], 0.01)
        return weights if earlier is None else 0.3 * earlier + 0.7 * weights

    def _calibrated(self, y: Array, weights: Array, risk: Array) -> Array:
        """The weights, scaled so that their Boole sum at y is this risk."""
        total = np.einsum("ij,ij->i", weights, self._tails(y))
        return weights * np.where(total > 1e-30, risk / np.maximum(total, 1e-30), 1.0)[:, None]

    def _retreat(self, y: Array, bound: Array, target: float) -> Array:
        """Move points towards the centre until their bound should meet the target."""
        weights = self._calibrated(y, self._weights(y), bound)
        inside, outside = np.zeros((len(y), 1)), np.ones((len(y), 1))
        for _ in range(24):
            middle = (inside + outside) / 2
            tails = self._tails(self.centre + middle * (y - self.centre))
            fits = (np.einsum("ij,ij->i", weights, tails) <= target)[:, None]
            inside, outside = np.where(fits, middle, inside), np.where(fits, outside, middle)
        return np.where((bound <= target)[:, None], y, self.centre + inside * (y - self.centre))
