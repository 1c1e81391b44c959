"""Models as python-control systems."""

import math
from typing import Any

import numpy as np

from identification import Model
from rig.errors import InputError
from rig.export.equations import STICKING_TIME, Matrix, fitted_mechanics, state_space

_SIGNALS = {"inputs": ["torque"], "states": ["q", "v"], "outputs": ["position", "velocity"]}


def control_system(model: Model) -> Any:
    """The model as a `control.NonlinearIOSystem`, from motor torque to encoder position and speed.

    python-control has no dead time: delay the input by `model.parameters.get("delay", 0)` seconds.
    """
    m = fitted_mechanics(model)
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

    def output(t: float, x: Matrix, u: Matrix, params: object) -> Matrix:
        return np.array([x[0] + m.compliance * load_torque(u), x[1]])

    return _control().nlsys(paper if model.method == "paper" else refined, output, **_SIGNALS)


def linear_system(model: Model, position: float = 0.0) -> Any:
    """A `control.StateSpace` about rest at `position`, without dry friction, cogging or delay."""
    if not math.isfinite(position):
        raise InputError(f"Cannot linearise at position {position}. Give a finite one.")
    return _control().ss(*state_space(model, position), **_SIGNALS)


def _control() -> Any:
    try:
        import control
    except ImportError as error:
        raise InputError("This needs python-control. Run: pip install 'golfrig[control]'") from error
    return control
