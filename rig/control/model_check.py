"""Whether the torque that a controlled run took is the torque that its model expects."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rig.runs.run import Run

if TYPE_CHECKING:
    from identification import Mechanics

_STEP = 0.002
_WINDOW = 0.16
_SLIDING = 0.1
"""Rad/s. A slower club may stick, and then any torque fits."""
_FEWEST, _MOST = 20, 2000
_LONGEST = 120.0
_TOLERANCE = 0.08
_FRICTION_TOLERANCE = 0.25
_PERCENTILE = 60
"""Of the misfit. A push or a ball disturbs less of a run than the rest."""


def misfit_warning(run: Run, mechanics: "Mechanics") -> str | None:
    """None if the model fits, or if the club moved too little to tell."""
    seen = np.isfinite(run["position"]) & ~run["braking"]
    if seen.sum() < 2:
        return None
    times = run["time"][seen]
    time = np.arange(times[0], min(times[-1], _LONGEST), _STEP)
    window = np.hanning(round(_WINDOW / _STEP) + 1) ** 2
    if len(time) < 2 * len(window):
        return None

    def smooth(signal: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.convolve(signal, window / window.sum(), "valid"), dtype=np.float64)

    position = smooth(np.interp(time, times, run["position"][seen]))
    applied = mechanics.gain * smooth(np.interp(time - mechanics.delay, times, run["torque"][seen]))
    velocity = np.gradient(position, _STEP)
    acceleration = np.gradient(velocity, _STEP)
    # Away from a reversal, within which friction is averaged to nothing.
    sliding = np.flatnonzero(np.abs(velocity) > _SLIDING + 0.25 * _WINDOW * np.abs(acceleration))
    if len(sliding) < _FEWEST:
        return None
    rows = sliding[:: 1 + len(sliding) // _MOST]
    motion = zip(position[rows].tolist(), velocity[rows].tolist(), acceleration[rows].tolist(), strict=True)
    expected = np.array([mechanics.load_torque(*state) for state in motion])
    size = float(np.sqrt(np.mean(expected**2)))
    misfit = float(np.percentile(np.abs(applied[rows] - expected), _PERCENTILE))
    if misfit <= _TOLERANCE * size + _FRICTION_TOLERANCE * mechanics.breakaway(0.0, 1):
        return None
    ratio = float(np.sqrt(np.mean(applied[rows] ** 2))) / size
    return (
        f"The model does not fit this rig: in {run.path.name} the torque was {misfit / size:.0%} off what it "
        f"expects, and {ratio:.2f} times as large. If the club, the belt or the zero has changed, run "
        "`golfrig session` again."
    )
