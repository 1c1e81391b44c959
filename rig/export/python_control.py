"""Models as python-control systems."""

import math
from typing import Any

import numpy as np

from identification import Model, TwoMasses
from identification.model.mechanics import CREEP
from rig.errors import InputError
from rig.export.equations import (
    FINE_STICKING_TIME,
    STICKING_TIME,
    Matrix,
    fitted_mechanics,
    state_names,
    state_space,
)

_SIGNALS = {"inputs": ["torque"], "outputs": ["position", "velocity"]}


def control_system(model: Model) -> Any:
    """The model as a `control.NonlinearIOSystem`, from motor torque to encoder position and speed.

    python-control has no dead time: delay the input by `model.parameters.get("delay", 0)` seconds.
    """
    m = fitted_mechanics(model)
    sides = TwoMasses(m)
    k, b = model.J - model.D, model.B[:, 0]

    def load_torque(u: Matrix) -> float:
        return m.gain * min(max(float(u[0]), -m.saturation), m.saturation)

    def paper(t: float, x: Matrix, u: Matrix, params: object) -> Matrix:
        return np.asarray(k @ [m.conservative(x[0]), m.inertia * x[1]] + b * u[0])

    def refined(t: float, x: Matrix, u: Matrix, params: object) -> Matrix:
        q, v = map(float, x)
        drive = load_torque(u)
        net = drive - m.conservative(q)
        at_rest = m.breakaway(q, net, drive)
        friction = m.friction(q, v, drive) if v else math.copysign(at_rest, net)
        if abs(net) <= at_rest:
            stopping = net + m.inertia * v / STICKING_TIME
            friction = min(stopping, friction) if v > 0 else max(stopping, friction) if v < 0 else net
        return np.array([v, (net - friction) / m.inertia])

    def rubbed(net: float, speed: float, inertia: float, level: float) -> float:
        return (net - min(max(net + inertia * speed / FINE_STICKING_TIME, -level), level)) / inertia

    def elastic(t: float, x: Matrix, u: Matrix, params: object) -> Matrix:
        q, v, twist, rate = map(float, x[:4] if m.motor_inertia else (*x[:2], 0, 0))
        drive = load_torque(u) - sides.motor_conservative(q + twist)
        belt = sides.belt(twist, rate) if m.motor_inertia else drive
        net = belt - sides.load_conservative(q)
        level = abs(sides.load_friction(q, v, belt)) if v else sides.load_breakaway(q, net, belt)
        further = []
        if m.presliding:
            dry, grip = sides.dry_friction(q, v), m.coulomb / m.presliding * x[-1]
            net, level, further = net - grip, level - dry, [v - abs(v) * grip / max(dry, 1e-12)]
        acceleration = rubbed(net, v, sides.load_inertia, level)
        if m.motor_inertia:
            level = abs(sides.motor_friction(v + rate or CREEP, belt))
            further[:0] = rate, rubbed(drive - belt, v + rate, m.motor_inertia, level) - acceleration
        return np.array([v, acceleration, *further])

    def output(t: float, x: Matrix, u: Matrix, params: object) -> Matrix:
        angle, speed = x[:2] + x[2:4] if m.motor_inertia else (x[0] + m.compliance * load_torque(u), x[1])
        return np.array([angle + m.encoder_error(angle), speed])

    rates = paper if model.method == "paper" else elastic if m.elastic else refined
    return _control().nlsys(rates, output, states=state_names(model), **_SIGNALS)


def linear_system(model: Model, position: float = 0.0, *, belt: bool = False) -> Any:
    """A `control.StateSpace` about rest at `position`, without dry friction, cogging or delay.

    Its states are q and v. `belt` adds the twist of the model's belt, and its rate.
    """
    if not math.isfinite(position):
        raise InputError(f"Cannot linearise at position {position}. Give a finite one.")
    if belt and not model.resonance:
        raise InputError("This model has no belt. Identify one from a default session, or leave `belt` out.")
    return _control().ss(
        *state_space(model, position, belt), states=state_names(model)[: 4 if belt else 2], **_SIGNALS
    )


def _control() -> Any:
    try:
        import control
    except ImportError as error:
        raise InputError("This needs python-control. Run: pip install 'golfrig[control]'") from error
    return control
