"""What the exported forms of a model have in common."""

import numpy as np
from numpy.typing import NDArray

from identification import Mechanics, Model

# sign(v) would make a variable-step solver chatter for ever while the load sticks. Where dry friction can
# hold the load, the last of its speed decays with this time constant (s) instead.
STICKING_TIME = 1e-3
# A belt rings faster than that, and a motor stops twice in each period.
FINE_STICKING_TIME = 2e-4

Matrix = NDArray[np.float64]


def fitted_mechanics(model: Model) -> Mechanics:
    """The model's own energy and terms; `Model.mechanics` adapts them for controllers."""
    return model.structure.mechanics(model.parameters, model.gear_ratio)


def state_names(model: Model) -> list[str]:
    """Those after q and v are zero in a rig that is at ease."""
    belt = ["twist", "twist_rate"] if model.resonance else []
    return ["q", "v", *belt, *["deflection"] * bool(model.parameters.get("presliding"))]


def state_space(model: Model, position: float, belt: bool = False) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """A, B, C, D about rest at `position`, from motor torque to encoder position and speed.

    Dry friction has no derivative at rest, and cogging averages out over any real motion: both are left out.
    The states are q and v, and with `belt` the twist and its rate, without backlash.
    """
    smooth = model.structure.minus("cogging").mechanics(model.parameters, model.gear_ratio)
    step = 1e-4
    stiffness = (smooth.conservative(position + step) - smooth.conservative(position - step)) / (2 * step)
    if belt:
        inertia, own = smooth.inertia - smooth.motor_inertia, smooth.motor_inertia
        pull = np.array([0.0, 0.0, smooth.belt_stiffness, smooth.belt_damping])
        load = (pull - [stiffness, smooth.viscous, 0.0, 0.0]) / inertia
        a = np.array(
            [
                np.eye(4)[1],
                load,
                np.eye(4)[3],
                -(pull + smooth.motor_viscous * np.array([0, 1, 0, 1])) / own - load,
            ]
        )
        return a, np.eye(4)[:, 3:] * smooth.gain / own, np.hstack([np.eye(2)] * 2), np.zeros((2, 1))
    a = (model.J - model.D) @ np.diag([stiffness, smooth.inertia])
    a[1, 1] -= smooth.motor_viscous / smooth.inertia
    return a, model.B, np.eye(2), np.array([[smooth.compliance * smooth.gain], [0.0]])
