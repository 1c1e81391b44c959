"""Hands a model to the compiled simulation, with a user's functions as tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from identification.model.custom import evaluated
from identification.model.kernel import COEFFICIENTS, MECHANICS_FIELDS, integrate
from identification.model.mechanics import CREEP, Dynamics
from identification.signals.record import Array, Indices

SPRING_POINTS = 8193
FRICTION_SPEEDS = 49
FRICTION_POSITIONS = (129, 1025)
"""Fewest and most; between them, 30 per unit of position."""


class Integrator:
    """Tables cover positions from `low` over `span` and speeds up to `speed`, and are flat beyond."""

    def __init__(self, low: float, span: float, speed: float, longest_step: float) -> None:
        self._reach = (low, span, speed)
        self._longest_step = longest_step
        self._tables: dict[str, Array] = {}

    def __call__(
        self, dynamics: Dynamics, bounds: Indices, starts: Array, steps: Array, torques: Array
    ) -> Array:
        """Encoder position and speed, of shape (2, samples). The kernel describes the arguments."""
        m = dynamics.mechanics
        springs, frictions = np.zeros(1), np.zeros((2, 1, 1))
        if m.custom_conservative:
            springs = self._table(m.custom_conservative, self._positions)
        for term in m.custom_friction:
            frictions = frictions + self._table(term, self._states).clip(min=0.0)
        liberties = (dynamics.drift, dynamics.slip, dynamics.feed, dynamics.spring)
        own = (getattr(m, name) for name in MECHANICS_FIELDS)
        coefficients = np.array([(*own, *liberties, *self._reach)], COEFFICIENTS)
        out = np.empty((2, len(steps)))
        starts, frictions = np.ascontiguousarray(starts), np.ascontiguousarray(frictions)
        integrate(coefficients, springs, frictions, bounds, starts, steps, torques, self._longest_step, out)
        return out

    def _table(self, function: Callable[..., Any], grid: Callable[[], list[Array]]) -> Array:
        # A fit mostly varies other parameters. The text of a partial holds the function and its own.
        key = repr(function)
        table = self._tables.pop(key) if key in self._tables else evaluated(function, *grid())
        self._tables[key] = table
        if len(self._tables) > 16:
            del self._tables[next(iter(self._tables))]
        return table

    def _positions(self) -> list[Array]:
        low, span, _ = self._reach
        return [np.linspace(low, low + span, SPRING_POINTS)]

    def _states(self) -> list[Array]:
        low, span, speed = self._reach
        positions = np.linspace(low, low + span, int(np.clip(30 * span, *FRICTION_POSITIONS)))
        side, q, root = np.meshgrid([-1.0, 1.0], positions, np.linspace(0, 1, FRICTION_SPEEDS), indexing="ij")
        return [q, side * (CREEP + speed * root**2)]
