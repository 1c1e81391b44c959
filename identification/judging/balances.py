"""A model's friction and energy, set against what a record shows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from identification.judging.inverse_dynamics import Equation
from identification.model.mechanics import CREEP
from identification.model.model import Model
from identification.signals.motion import as_records, motions_of
from identification.signals.record import Array, Record
from identification.signals.windows import Impulse


@dataclass(frozen=True, eq=False)
class FrictionCurve:
    """Friction torque on the load against speed."""

    velocity: Array
    torque: Array
    """The model's, at position 0 and a steady speed."""
    sample_velocity: Array
    sample_torque: Array
    """What the records leave for friction once inertia and potential are paid, wherever the load was."""


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    """Energies in J since the start of a record, along its measured motion."""

    time: Array
    stored: Array
    supplied: Array
    dissipated: Array

    @property
    def unexplained(self) -> Array:
        """Zero for an exact model; it jumps where something pushed the rig."""
        return self.supplied - self.stored - self.dissipated


def friction_curve(model: Model, records: Record | Iterable[Record] = ()) -> FrictionCurve:
    """The learned friction over the speeds that the model's data covered, with samples from `records`."""
    mechanics = model.mechanics()
    slowest, fastest = model.coverage.get("velocity", (-1.0, 1.0))
    # Dense near rest, where dry friction jumps and the Stribeck effect lives.
    share = np.linspace(0.0, 1.0, 200) ** 2
    velocity = np.concatenate([min(slowest, 0) * share[::-1] - CREEP, max(fastest, 0) * share + CREEP])
    torque = np.array([mechanics.friction(0.0, v) for v in velocity.tolist()])
    listed = as_records(records) if records else []
    moved = [motion for record in listed for motion in motions_of(record) if motion.moved]
    if not moved:
        return FrictionCurve(velocity, torque, np.empty(0), np.empty(0))
    equation = Equation(moved)
    return FrictionCurve(velocity, torque, equation.v[equation.rows], equation.friction(mechanics))


def energy_balance(model: Model, record: Record) -> EnergyBalance:
    """Supplied, stored and dissipated energy by the model's `mechanics()`. Gaps add nothing."""
    m, (record,) = model.mechanics(), as_records(record)
    times, gains = [], []
    for motion in motions_of(record):
        q, v = motion.position.tolist(), motion.velocity.tolist()
        stored = np.array(list(map(m.potential, q))) + m.inertia * motion.velocity**2 / 2
        impulse = Impulse(record, motion.starts_at_rest)
        torque = impulse.mean(motion.time[:-1] - m.delay, motion.time[1:] - m.delay)
        drive = m.gain * torque.clip(-m.saturation, m.saturation)
        supplied = drive * np.diff(motion.position)
        friction = list(map(m.friction, q, v, np.append(drive[0], drive).tolist()))
        dissipated = cumulative_trapezoid(motion.velocity * friction, motion.time, initial=0)
        times.append(motion.time)
        gains.append(
            [np.diff(stored, prepend=stored[0]), np.append(0.0, supplied), np.diff(dissipated, prepend=0)]
        )
    return EnergyBalance(np.concatenate(times), *np.concatenate(gains, axis=1).cumsum(axis=1))
