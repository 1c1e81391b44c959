"""How far a ball rolls for a speed of the club: textbook physics, corrected by reported rolls."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rig.config.bench import PuttingConfig
from rig.errors import InputError
from rig.runs.impact import Array
from rig.runs.memory import Roll

if TYPE_CHECKING:
    from identification import Mechanics

Mask = NDArray[np.bool_]

_RESTITUTION = 0.8
_SLIDING = 0.4 * 9.81
"""m/s² while the ball skids."""
_STIMP_DECELERATION = 1.83**2 / (2 * 0.3048)
"""m/s² on a green that reads one foot."""

# Standard deviations of the logarithm of real per textbook distance.
_SCALE, _SLOPE, _BEND = 0.25, 0.25, 0.04
_BEND_REACH = 0.6
_SCATTERS = {0.004: 0.45, 0.012: 0.4, 0.035: 0.15}
"""Of a report, each with the share of greens and cameras that are taken to have it."""
_USUAL_DISTANCE = 2.0
_ABSURD = math.log(0.02)
"""The likelihood of a report that has nothing to do with its stroke."""
_ALIKE = 0.15
_NEW_GREEN = 3
"""So many of the latest reports, alike but unlike those before, replace those."""
_NEWEST = 24
_WILDEST = math.log(2.5)


class Green:
    """The distance model. `used` tells which of the rolls it believes."""

    def __init__(self, putting: PuttingConfig, mechanics: "Mechanics", rolls: Sequence[Roll]) -> None:
        if putting.reach is None or putting.stimp is None:
            raise InputError(
                "A distance needs the club's reach in metres and the green's stimp reading in feet. Give "
                "`reach` and `stimp` in the bench file's [putting] table."
            )
        club = mechanics.inertia - mechanics.motor_inertia
        launch = (1 + _RESTITUTION) * putting.reach * club / (club + putting.ball_mass * putting.reach**2)
        skid, roll = 12 / 49 / _SLIDING, (5 / 7) ** 2 / 2 * putting.stimp / _STIMP_DECELERATION
        self._per_square = launch**2 * (skid + roll)
        recent = rolls[-_NEWEST:]
        self._at = self._place(np.array([roll.speed for roll in recent]))
        self._excess = np.log([roll.distance / (self._per_square * roll.speed**2) for roll in recent])
        self._used, self._scatter = self._believed()
        self.used = (False,) * (len(rolls) - len(recent)) + tuple(self._used.tolist())

    def distance(self, speed: float) -> float:
        return float(self._distances(np.array([speed]))[0])

    def speed(self, distance: float) -> float:
        speeds = math.sqrt(distance / self._per_square) * np.geomspace(0.1, 10.0, 400)
        reached = np.maximum.accumulate(self._distances(speeds))
        return float(np.exp(np.interp(math.log(distance), np.log(reached), np.log(speeds))))

    def _place(self, speeds: Array) -> Array:
        return np.asarray(0.5 * np.log(self._per_square * speeds**2 / _USUAL_DISTANCE), dtype=np.float64)

    def _distances(self, speeds: Array) -> Array:
        at = self._at[self._used]
        weights = np.linalg.solve(
            _covariance(at, at) + self._scatter**2 * np.eye(len(at)), self._excess[self._used]
        )
        excess = _covariance(self._place(speeds), at) @ weights
        return np.asarray(self._per_square * speeds**2 * np.exp(excess.clip(-_WILDEST, _WILDEST)), np.float64)

    def _believed(self) -> tuple[Mask, float]:
        """The likeliest division into sound and absurd reports, and the scatter of the sound ones."""
        excess = self._excess
        eligible = np.abs(excess) < _WILDEST
        used, scatter = self._likeliest(eligible)
        for first in range(len(excess) - _NEW_GREEN, 0, -1):
            latest = slice(first, first + _NEW_GREEN)
            if eligible[latest].all() and not used[first:].any() and np.ptp(excess[latest]) < _ALIKE:
                return self._likeliest(eligible & (np.arange(len(excess)) >= first))
        return used, scatter

    def _likeliest(self, eligible: Mask) -> tuple[Mask, float]:
        excess, flips = self._excess, np.eye(len(self._excess), dtype=bool)[eligible]
        groups = (eligible & (np.abs(excess - centre) < _ALIKE) for centre in excess[eligible])
        used = max([eligible, *groups], key=self._likelihood)
        while not np.array_equal(better := max([used, *(used ^ flips)], key=self._likelihood), used):
            used = better
        return used, self._likelihood(used)[1]

    def _likelihood(self, used: Mask) -> tuple[float, float]:
        """Its logarithm, and the scatter that gives it."""
        at, excess = self._at[used], self._excess[used]
        variances, directions = np.linalg.eigh(_covariance(at, at))

        def with_scatter(scatter: float) -> float:
            total = variances + scatter**2
            misfit = np.sum((excess @ directions) ** 2 / total + np.log(math.tau * total))
            return float(_ABSURD * np.sum(~used) + math.log(_SCATTERS[scatter]) - 0.5 * misfit)

        return max((with_scatter(scatter), scatter) for scatter in _SCATTERS)


def _covariance(first: Array, second: Array) -> Array:
    bend = _BEND**2 * np.exp(-0.5 * ((first[:, None] - second) / _BEND_REACH) ** 2)
    return np.asarray(_SCALE**2 + _SLOPE**2 * np.outer(first, second) + bend, dtype=np.float64)
