"""A model's load and motor apart: their torques as plain floats, and the whole in PCHD form."""

import math
from collections.abc import Callable

import numpy as np

from identification.model.general import GeneralPchd, OfStates
from identification.model.mechanics import CREEP, Mechanics
from identification.signals.record import Array

# Below this speed, D(x) takes dry friction for viscous: it would be unbounded.
SLOWEST = 1e-4


class TwoMasses:
    """The load at q with speed v, and the motor at m with speed w, both referred to the load.

    load_inertia·v' = belt − load_conservative(q) − load_friction(q, v, belt)
    motor_inertia·w' = gain·u − belt − motor_conservative(m) − motor_friction(w, belt)
    """

    def __init__(self, mechanics: Mechanics) -> None:
        self.mechanics = mechanics
        self.load_inertia = mechanics.inertia - mechanics.motor_inertia

    def load_conservative(self, q: float) -> float:
        m = self.mechanics
        return m._own["load_conservative"](m, q) + (
            m.custom_conservative(q) if m.custom_conservative else 0.0
        )

    def load_friction(self, q: float, v: float, belt: float | None = None) -> float:
        """With the sign of v; 0 at v = 0. By default the belt's torque is that which holds the load."""
        if v == 0.0:
            return 0.0
        m = self.mechanics
        held = self.load_conservative(q) if m.gear_loss_share else 0.0
        level = m._own["load_level"](m, q, v, held if belt is None else belt, held)
        for term in m.custom_friction:
            level += max(0.0, float(term(q, v)))
        return math.copysign(level, v)

    def load_breakaway(self, q: float, direction: float, belt: float | None = None) -> float:
        return abs(self.load_friction(q, math.copysign(CREEP, direction), belt))

    def dry_friction(self, q: float, v: float) -> float:
        """The part of the load's friction that presliding builds up gradually; at least 0."""
        return self.mechanics._own["dry_level"](self.mechanics, q, v)

    def motor_conservative(self, angle: float) -> float:
        return self.mechanics._own["motor_conservative"](self.mechanics, angle)

    def motor_friction(self, w: float, belt: float) -> float:
        """With the sign of w; 0 at w = 0."""
        return (
            math.copysign(self.mechanics._own["motor_level"](self.mechanics, 0.0, w, belt), w) if w else 0.0
        )

    def spring(self, twist: float) -> float:
        """The belt's torque at rest. Backlash is a dead zone in it."""
        m = self.mechanics
        return m.belt_stiffness * math.copysign(max(abs(twist) - 0.5 * m.backlash, 0.0), twist)

    def belt(self, twist: float, rate: float) -> float:
        """The belt's torque. With backlash the damper is no stronger than the spring, so teeth never pull."""
        spring, damper = self.spring(twist), self.mechanics.belt_damping * rate
        return spring + (min(max(damper, -abs(spring)), abs(spring)) if self.mechanics.backlash else damper)

    def twist(self, belt: float) -> float:
        """By how much the motor leads the load under a steady torque."""
        m = self.mechanics
        return (
            belt / m.belt_stiffness + math.copysign(0.5 * m.backlash, belt)
            if belt and m.motor_inertia
            else 0.0
        )


def pchd_form(mechanics: Mechanics) -> GeneralPchd:
    """States q and v; with a belt, the motor's m and w; with presliding, the bearing's deflection z."""
    m, sides = mechanics, TwoMasses(mechanics)
    names = ["q", "v", *["m", "w"] * bool(m.motor_inertia), *["z"] * bool(m.presliding)]
    unit = dict(zip(names, np.eye(len(names)), strict=True))
    on_load = unit["v"] / sides.load_inertia
    on_motor = unit["w"] / m.motor_inertia if m.motor_inertia else on_load
    bristle = m.coulomb / m.presliding if m.presliding else 0.0

    def each(function: Callable[..., object]) -> OfStates:
        def of_states(states: Array) -> Array:
            rows = (dict(zip(names, row, strict=True)) for row in np.asarray(states).tolist())
            return np.array(
                [
                    function(x["q"], x["v"], x.get("m", x["q"]), x.get("w", x["v"]), x.get("z", 0.0))
                    for x in rows
                ]
            )

        return of_states

    def energy(q: float, v: float, angle: float, w: float, z: float) -> float:
        stored = m.potential(q) + m._own["motor_potential"](m, angle) - m._own["motor_potential"](m, q)
        stored += sides.spring(angle - q) ** 2 / m.belt_stiffness / 2 if m.motor_inertia else 0.0
        return stored + (sides.load_inertia * v**2 + m.motor_inertia * w**2 + bristle * z**2) / 2

    def gradient(q: float, v: float, angle: float, w: float, z: float) -> list[float]:
        spring, cogging = sides.spring(angle - q), sides.motor_conservative(angle)
        slopes = {"q": sides.load_conservative(q) + (-spring if m.motor_inertia else cogging)}
        slopes |= {
            "v": sides.load_inertia * v,
            "m": spring + cogging,
            "w": m.motor_inertia * w,
            "z": bristle * z,
        }
        return [slopes[name] for name in names]

    def bearing(q: float, v: float, angle: float, w: float, z: float) -> float:
        friction = (
            sides.load_friction(q, v, sides.belt(angle - q, w - v)) if m.motor_inertia else m.friction(q, v)
        )
        return (abs(friction) - (sides.dry_friction(q, v) if m.presliding else 0.0)) / max(abs(v), SLOWEST)

    def motor(q: float, v: float, angle: float, w: float, z: float) -> float:
        return abs(sides.motor_friction(w, sides.spring(angle - q))) / max(abs(w), SLOWEST)

    def damper(q: float, v: float, angle: float, w: float, z: float) -> float:
        return (sides.belt(angle - q, w - v) - sides.spring(angle - q)) / (w - v) if w != v else 0.0

    def slipping(q: float, v: float, angle: float, w: float, z: float) -> float:
        return abs(v) / (sides.dry_friction(q, v) or math.inf)

    coupling, losses = np.outer(unit["q"], on_load), [(bearing, on_load)]
    if m.motor_inertia:
        coupling += np.outer(unit["m"], on_motor)
        losses += [(motor, on_motor), (damper, on_motor - on_load)]
    if m.presliding:
        coupling += np.outer(unit["z"], on_load)
        losses += [(slipping, unit["z"])]
    return GeneralPchd(
        each(gradient),
        (coupling - coupling.T)[None],
        np.array([np.outer(direction, direction) for _, direction in losses]),
        m.gain * on_motor[None, :, None],
        D_basis=[each(weight) for weight, _ in losses],
        energy=each(energy),
        states=tuple(names),
    )
