"""A model's friction and energy, set against what a record shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from identification.judging.inverse_dynamics import Equation
from identification.model.mechanics import CREEP
from identification.model.model import Model
from identification.model.two_masses import TwoMasses
from identification.signals.ages import aged
from identification.signals.motion import as_records, motions_of, without_ringing
from identification.signals.record import Array, Record
from identification.signals.smoothing import smoothing_spline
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
    if mechanics.resonance:
        moved = [without_ringing(motion, math.tau * mechanics.resonance) for motion in moved]
    if not moved:
        return FrictionCurve(velocity, torque, np.empty(0), np.empty(0))
    equation = Equation(moved)
    return FrictionCurve(velocity, torque, equation.v[equation.rows], equation.friction(mechanics))


def energy_balance(model: Model, record: Record) -> EnergyBalance:
    """Supplied, stored and dissipated energy along the smoothed motion. Gaps add nothing.

    A belt is taken to follow its torque, so its ringing is left out on both sides of the balance.
    """
    m, (record,) = model.mechanics(), as_records(record)
    sides = TwoMasses(m)
    times, gains = [], []
    for motion in motions_of(record):
        motion = aged(
            without_ringing(motion, math.tau * m.resonance) if m.resonance else motion, model.sources
        )
        torque = Impulse(record, motion.starts_at_rest).mean(
            motion.time[:-1] - m.delay, motion.time[1:] - m.delay
        )
        drive = m.gain * torque.clip(-m.saturation, m.saturation)
        angle = motion.position - list(map(m.encoder_error, motion.position.tolist()))
        speed = motion.velocity - np.gradient(motion.position - angle, motion.time)
        q, v, through = angle, speed, np.append(drive[0], drive)
        stored = m.inertia * v**2 / 2
        if m.resonance:
            through = smoothing_spline(motion.time, through, motion.width)(motion.time)
            belt = through - m.motor_inertia * motion.acceleration
            twist = np.array(list(map(sides.twist, belt.tolist())))
            q, v = angle - twist, speed - np.gradient(belt, motion.time) / m.belt_stiffness
            stored = (sides.load_inertia * v**2 + m.motor_inertia * speed**2 + belt**2 / m.belt_stiffness) / 2
        stored += list(map(m.potential, q.tolist()))
        age = motion.ages(np.arange(len(q)))
        friction = np.array(list(map(m.friction, q.tolist(), v.tolist(), through.tolist())))
        friction *= 1 + (m.friction_drift + m.friction_bend * (1 - age)) * age
        dissipated = cumulative_trapezoid(v * friction, motion.time, initial=0)
        times.append(motion.time)
        supplied = np.append(0.0, drive * np.diff(angle))
        gains.append([np.diff(stored, prepend=stored[0]), supplied, np.diff(dissipated, prepend=0)])
    return EnergyBalance(np.concatenate(times), *np.concatenate(gains, axis=1).cumsum(axis=1))
