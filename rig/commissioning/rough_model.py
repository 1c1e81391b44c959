"""A rough model of the club from the nudge: enough to choose amplitudes, and no more."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.commissioning.first_motion import MOVED
from rig.runs.run import Run

Array = NDArray[np.float64]

_STEP = 0.002
_WINDOW = 0.2
_SLIDING = 0.01
"""Rad/s."""
_FEWEST_WINDOWS = 40
_LOWEST_FREQUENCY = 0.15
"""Hz. A club that swings more slowly has too little weight to show where it hangs."""


@dataclass(frozen=True)
class Ramp:
    """One side of the nudge."""

    moved: float
    """Radians that the club went in the torque's direction."""
    most_torque: float
    position: float
    """Where it stood before."""
    onset_torque: float
    """The motor torque, with its sign, at which it began to move. NaN if it did not."""


@dataclass(frozen=True)
class RoughModel:
    """inertia·v' = gear_ratio·u − gravity_torque·sin(q − hanging) − viscous·v − coulomb·sgn(v)"""

    inertia: float
    gravity_torque: float
    viscous: float
    coulomb: float
    hanging: float

    @property
    def frequency(self) -> float:
        """Of small swings, in Hz."""
        return math.sqrt(self.gravity_torque / self.inertia) / math.tau

    @property
    def has_gravity(self) -> bool:
        return self.frequency >= _LOWEST_FREQUENCY


def ramp(run: Run, side: int) -> Ramp:
    rows = (run["side"] == side) & np.isfinite(run["position"])
    if rows.sum() < 2:
        return Ramp(0.0, 0.0, math.nan, math.nan)
    position, torque = run["position"][rows], run["push"][rows]
    moved = side * (position - position[0])
    onset = math.nan
    if moved.max() >= 0.9 * MOVED:
        # Under a rising torque the club's way grows with the cube of the excess, so it has gone eight
        # times as far at twice the excess.
        early, late = (torque[np.argmax(moved >= 0.9 * MOVED / part)] for part in (8, 1))
        onset = side * max(0.0, 2 * early - late)
    return Ramp(float(moved[-1]), float(torque[-1]), float(position[0]), float(onset))


def rough_model(run: Run, gear_ratio: float) -> RoughModel | None:
    """Least squares on the equation of motion, averaged over windows in which the club slides one way."""
    seen = np.isfinite(run["position"])
    time = np.arange(0.0, run["time"][-1], _STEP)
    position = np.interp(time, run["time"][seen], run["position"][seen])
    torque = gear_ratio * np.interp(time, run["time"], run["torque"])
    window = np.hanning(round(_WINDOW / _STEP)) ** 2
    window /= window.sum()

    def averaged(signal: Array) -> Array:
        return np.asarray(np.convolve(signal, window, "same"), dtype=np.float64)

    velocity = np.gradient(position, _STEP)
    speed = averaged(velocity)
    direction = averaged(np.sign(speed) * (np.abs(speed) > _SLIDING))
    sliding = np.abs(direction) > 0.999
    sliding[: len(window)] = sliding[-len(window) :] = False
    if min((direction[sliding] > 0).sum(), (direction[sliding] < 0).sum()) < _FEWEST_WINDOWS:
        return None
    terms = (
        np.gradient(speed, _STEP),
        averaged(np.sin(position)),
        speed,
        direction,
        averaged(np.cos(position)),
    )
    fitted = np.linalg.lstsq(np.column_stack(terms)[sliding], averaged(torque)[sliding])[0]
    inertia, sine, viscous, coulomb, cosine = map(float, fitted)
    if inertia <= 0:
        return None
    if viscous < 0:
        # Friction that falls with speed is taken as level.
        coulomb, viscous = coulomb + viscous * float(np.abs(speed[sliding]).mean()), 0.0
    hanging = math.atan2(-cosine, sine) if sine > 0 else 0.0
    return RoughModel(inertia, max(sine, 0.0), viscous, max(coulomb, 0.0), hanging)


def breakaway(side: Ramp, model: RoughModel, gear_ratio: float) -> float:
    """The motor torque that overcomes dry friction, without what gravity added where the club stood."""
    sliding = model.coulomb / gear_ratio
    if model.coulomb < model.gravity_torque * MOVED:
        return sliding  # So free a club never stands still enough to show an onset.
    gravity = model.gravity_torque * math.sin(side.position - model.hanging) / gear_ratio
    # A soft belt winds up before the club moves, which looks like an onset below the sliding friction.
    return max(sliding, math.copysign(1.0, side.onset_torque) * (side.onset_torque - gravity))
