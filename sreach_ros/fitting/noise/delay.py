"""How long after it is recorded a command seems to act."""

import numpy as np
from scipy.linalg import orth

from sreach_ros.fitting.noise.spans import Spans
from sreach_ros.fitting.track import Track
from sreach_ros.numerics import Array

_LONGEST_STEPS, _LONGEST_SECONDS, _TRIALS = 5, 0.5, 100
_FEWEST_SPANS, _MOST_SPANS = 50, 10_000
_RESOLUTION = 0.1  # steps: only each span's mean input is used
_CLEAR = 20.0  # twice the gain in log-likelihood that chance does not give


def likely_delay(track: Track, spans: Spans, dt: float) -> float:
    """The shift of the commands, in seconds, that explains the spans best; 0 if none is clear."""
    known = np.isfinite(track.commands).all(axis=1)
    sent, commands = track.command_times[known], track.commands[known]
    if not commands.size or len(spans) < _FEWEST_SPANS:
        return 0.0
    longest = max(_LONGEST_STEPS * dt, _LONGEST_SECONDS)
    spans = spans.only(np.arange(len(spans)) % (len(spans) // _MOST_SPANS + 1) == 0)
    sent = np.append(sent, max(sent[-1], spans.ends[-1]) + dt)
    integral = np.vstack([0 * commands[0], (commands * np.diff(sent)[:, None]).cumsum(axis=0)])
    pace = (spans.successors - spans.states) / spans.lengths[:, None]
    pace = pace[:, pace.std(axis=0) > 0]
    pace = (pace - pace.mean(axis=0)) / pace.std(axis=0)

    usable = spans.times - longest >= sent[0]
    if usable.sum() < len(spans) / 2:
        return 0.0
    count, spans = len(spans), spans.only(usable)
    # What the states explain is the same at every delay, so it is taken out once.
    basis = orth(np.column_stack([np.ones(len(spans)), spans.states - spans.states.mean(axis=0)]))
    pace = _without(basis, pace[usable])

    def misfit(delay: float) -> float:
        held = [
            np.interp(spans.ends - delay, sent, each) - np.interp(spans.times - delay, sent, each)
            for each in integral.T
        ]
        return count * _log_volume(_without(basis, (held / spans.lengths).T), pace)

    delays = np.linspace(0, longest, _TRIALS + 1)
    misfits = np.array([misfit(delay) for delay in delays])
    best = misfits.argmin()
    clear = misfits[0] - misfits[best] > _CLEAR and delays[best] >= _RESOLUTION * dt
    return float(f"{delays[best]:.3g}") if clear else 0.0


def _without(basis: Array, columns: Array) -> Array:
    """What is left of some columns, less their projection on orthonormal ones."""
    return columns - basis @ (basis.T @ columns)


def _log_volume(regressors: Array, targets: Array) -> float:
    """The sum of the logarithms of the variances that least squares leaves of centred targets."""
    left = targets - regressors @ np.linalg.lstsq(regressors, targets, rcond=None)[0]
    return float(np.log(np.einsum("ij,ij->j", left, left) / len(left) + 1e-18).sum())
