"""Simulation of windows of records, and free runs."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from identification.model.integrator import Integrator
from identification.model.mechanics import Dynamics
from identification.signals.record import Array, Indices, Record
from identification.signals.windows import Impulse, Window

FINE_PHASE = 0.15
"""Radians of a belt's ringing in one step. Leapfrog then errs in its frequency by 0.1 %."""


class Windows:
    """Windows whose samples stand in flat arrays, so that one compiled call simulates them all."""

    def __init__(self, windows: Sequence[Window], longest_step: float) -> None:
        self.windows = list(windows)
        self.longest_step = longest_step
        self.counts = np.array([len(window.samples) for window in windows])
        self.bounds = np.concatenate([[0], self.counts.cumsum()])
        self.time = np.concatenate([window.motion.time[window.samples] for window in windows])
        self.measured = np.concatenate([window.motion.measured[window.samples] for window in windows])
        self.starts = np.array([window.start for window in windows])
        self.steps = np.diff(self.time, prepend=0.0)
        self.steps[self.bounds[:-1]] = longest_step
        self.ages = np.concatenate([window.motion.ages(window.samples) for window in windows])
        self._torques: dict[float, Array] = {}

    @cached_property
    def _impulses(self) -> list[tuple[Impulse, Indices]]:
        members: dict[Record, list[Indices]] = {}
        at_rest: dict[Record, bool] = {}
        for window, (first, last) in zip(self.windows, pairwise(self.bounds), strict=True):
            members.setdefault(window.motion.record, []).append(np.arange(first, last))
            at_rest.setdefault(window.motion.record, window.motion.starts_at_rest)
        return [(Impulse(record, at_rest[record]), np.concatenate(own)) for record, own in members.items()]

    @cached_property
    def _integrator(self) -> Integrator:
        """For the positions and speeds that a useful prediction stays within."""
        span = float(np.ptp(self.measured)) or 1.0
        motions = {window.motion for window in self.windows}
        speed = max(float(np.abs(motion.velocity).max()) for motion in motions) or 1.0
        return Integrator(float(self.measured.min()) - span / 2, 2 * span, 2 * speed, self.longest_step)

    def torques(self, delay: float) -> Array:
        """Mean delayed torque over the interval that ends at each sample."""
        if delay not in self._torques:
            if len(self._torques) > 2:
                del self._torques[next(iter(self._torques))]
            torques = np.empty_like(self.time)
            for impulse, own in self._impulses:
                end = self.time[own] - delay
                torques[own] = impulse.mean(end - self.steps[own], end)
            self._torques[delay] = torques
        return self._torques[delay]

    def simulate(self, models: Sequence[Dynamics], starts: Array | None = None) -> Array:
        """Encoder positions (models, samples), from first states (windows, n) or (models, windows, n)."""
        starts = self.starts if starts is None else starts
        starts = np.broadcast_to(starts, (len(models), *starts.shape[-2:]))
        delays, rows = np.unique([model.mechanics.delay for model in models], return_inverse=True)
        torques = np.array([self.torques(delay) for delay in delays])
        return np.asarray(
            self._integrator(models, self.bounds, starts, self.steps, self.ages, torques, rows, 1)[0]
        )

    def sums(self, values: Array) -> Array:
        """Sum over each window, along the last axis."""
        return np.asarray(np.add.reduceat(values, self.bounds[:-1], axis=-1))


def longest_step(dynamics: Dynamics, time: Array, position: float) -> float:
    """A step that resolves the model's fastest rate, but does not split a sample beyond reason."""
    m = dynamics.mechanics
    stiffness = abs(m.gravity_torque)
    if m.custom_conservative:
        stiffness = abs(m.custom_conservative(position + 1e-3) - m.custom_conservative(position)) / 1e-3
    rate = abs(m.viscous) / m.inertia + abs(dynamics.drift) * stiffness
    rate += math.sqrt(abs(dynamics.spring * dynamics.slip) * stiffness / m.inertia)
    period = float(np.ptp(time)) / (len(time) - 1)
    step = min(period, 0.01 / (rate or 1e-100), FINE_PHASE / (m.fastest_rate or 1e-100))
    return max(step, period / 1000)


def free_run(
    dynamics: Dynamics,
    record: Record,
    position: float,
    velocity: float,
    coverage: Mapping[str, tuple[float, float]],
) -> tuple[Array, Array]:
    step = longest_step(dynamics, record.time, position)
    steps = np.diff(record.time, prepend=record.time[0] - step)
    end = record.time - dynamics.mechanics.delay
    torques = Impulse(record, starts_at_rest=velocity == 0).mean(end - steps, end)
    start = np.array([[[position, velocity]]], dtype=np.float64)
    low, high = coverage.get("position", (-1.0, 1.0))
    radius = max(abs(low - position), abs(high - position))
    speed = 2 * max(abs(velocity), *np.abs(coverage.get("velocity", (1.0,))))
    tabulated = dynamics.mechanics.custom_conservative or dynamics.mechanics.custom_friction
    # The tables of a user's functions grow until they hold the whole motion.
    for _ in range(12):
        integrator = Integrator(position - radius, 2 * radius, speed, step)
        q, v = integrator(
            [dynamics], np.array([0, len(steps)]), start, steps, 0 * steps, torques[None], np.array([0]), 2
        )[:, 0]
        farthest, fastest = np.abs(q - position).max(), np.abs(v).max()
        if not tabulated or (farthest <= radius and fastest <= speed):
            break
        radius, speed = max(radius, min(2 * farthest, 4 * radius)), max(speed, min(2 * fastest, 4 * speed))
    return q, v
