"""Hands a model to the compiled simulation, with a user's functions as tables."""

from collections.abc import Callable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from identification.model.custom import evaluated
from identification.model.kernel import integrate_elastic, integrate_rigid
from identification.model.lanes import COEFFICIENTS, LANE, LANES, MECHANICS_FIELDS
from identification.model.mechanics import CREEP, Dynamics, Mechanics
from identification.signals.record import Array, Indices

SPRING_POINTS = 8193
FRICTION_SPEEDS = 49
FRICTION_POSITIONS = (129, 1025)
"""Fewest and most; between them, 30 per unit of position."""
_coefficients = attrgetter(
    *(f"mechanics.{name}" if name in MECHANICS_FIELDS else name for name in COEFFICIENTS)
)


class Integrator:
    """Tables cover positions from `low` over `span` and speeds up to `speed`, and are flat beyond."""

    def __init__(self, low: float, span: float, speed: float, longest_step: float) -> None:
        self._reach = (low, span, speed)
        self._longest_step = longest_step
        self._tables: dict[str, Array] = {}

    def __call__(
        self,
        models: Sequence[Dynamics],
        bounds: Indices,
        starts: Array,
        steps: Array,
        ages: Array,
        torques: Array,
        rows: Indices,
        signals: int,
    ) -> Array:
        """Encoder position, or that and the speed: (signals, models, samples). See the kernel's arguments."""
        parts = []
        # Models that share their tables and their kind of step run together.
        for _, group in groupby(range(len(models)), lambda index: _kind(models[index].mechanics)):
            members = list(group)
            m = models[members[0]].mechanics
            springs, frictions = np.zeros(1), np.zeros((2, 1, 1))
            if m.custom_conservative:
                springs = self._table(m.custom_conservative, self._positions)
            for term in m.custom_friction:
                frictions = frictions + self._table(term, self._states).clip(min=0.0)
            tables = springs, np.ascontiguousarray(frictions), np.array(self._reach)
            coefficients = np.array([_coefficients(models[index]) for index in members], np.float64)
            lanes, out = np.zeros(1, LANE), np.empty((signals, len(members), len(steps)))
            flat = lanes.view(np.float64).reshape(-1, LANES)
            inputs = bounds, np.ascontiguousarray(starts[members]), steps, ages, torques, rows[members]
            integrate = integrate_elastic if m.elastic else integrate_rigid
            integrate(lanes, flat, coefficients, tables, *inputs, float(self._longest_step), out)
            parts.append(out)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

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


def _kind(m: Mechanics) -> str:
    return repr((m.custom_conservative, m.custom_friction, m.elastic))
