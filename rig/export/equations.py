"""What the exported forms of a model have in common."""

import numpy as np
from numpy.typing import NDArray

from identification import Mechanics, Model

# sign(v) would make a variable-step solver chatter for ever while the load sticks. Where dry friction can
# hold the load, the last of its speed decays with this time constant (s) instead.
STICKING_TIME = 1e-3

Matrix = NDArray[np.float64]


def fitted_mechanics(model: Model) -> Mechanics:
    """The model's own energy and terms; `Model.mechanics` adapts them for controllers."""
    return model.structure.mechanics(model.parameters, model.gear_ratio)


def state_space(model: Model, position: float) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """A, B, C, D about rest at `position`, from motor torque to encoder position and speed.

    Dry friction has no derivative at rest, and cogging averages out over any real motion: both are left out.
    """
    smooth = model.structure.minus("cogging").mechanics(model.parameters, model.gear_ratio)
    step = 1e-4
    stiffness = (smooth.conservative(position + step) - smooth.conservative(position - step)) / (2 * step)
    a = (model.J - model.D) @ np.diag([stiffness, smooth.inertia])
    return a, model.B, np.eye(2), np.array([[smooth.compliance * smooth.gain], [0.0]])
