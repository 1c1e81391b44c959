"""What the compiled steps share: the lanes that hold models and states, and the terms' formulas."""

import math
from typing import Any

import numpy as np

from identification.model import elementary
from identification.model.elementary import inlined
from identification.model.formulas import functions, source
from identification.model.terms import PARAMETERS
from identification.signals.record import Array

LANES = 16
MECHANICS_FIELDS = (*PARAMETERS, "gain")
# The paper's model has q' = drift·U'(q) + slip·v + feed·u, where a true one has (0, 1, 0).
COEFFICIENTS = (*MECHANICS_FIELDS, "drift", "slip", "feed", "spring")
_STATE = ("q", "v", "half_dv", "motor", "motor_speed", "grip", "u", "friction_scale", "left")
_SCRATCH = ("h", "side", "x", "w", "sum_q", "sum_v", "first_dv", "sticks", "own_load", "own_level")
# In one record, the compiler knows that no two of these overlap.
LANE = np.dtype(
    [(name, np.float64, LANES) for name in (*COEFFICIENTS, *_STATE, *_SCRATCH)]
    + [(name, np.intp, LANES) for name in ("model", "sample", "end")]
)

SOURCE = source(r"m.\1[lane]")
FORMULAS = {name: inlined(function) for name, function in functions(elementary, SOURCE).items()}
_conservative = FORMULAS["conservative"]


@inlined  # type: ignore[untyped-decorator]
def _cell(fraction: float, points: int) -> tuple[int, float]:
    place = (fraction if 0.0 < fraction < 1.0 else 1.0 if fraction >= 1.0 else 0.0) * (points - 1.000001)
    return int(place), place - int(place)


@inlined  # type: ignore[untyped-decorator]
def look_up(m: Any, springs: Array, frictions: Array, reach: Array, first: bool) -> None:
    """Users' functions come as tables over position and the root of speed, so they need not compile."""
    for lane in range(LANES):
        x, place, side = m.x[lane], (m.x[lane] - reach[0]) / reach[1], m.side[lane]
        if len(springs) > 1:
            k, f = _cell(place, len(springs))
            m.own_load[lane] = springs[k] * (1.0 - f) + springs[k + 1] * f
        if frictions.shape[1] > 1:
            if first and m.v[lane] == 0.0:
                side = m.gain[lane] * m.u[lane] - _conservative(m, x, 0.0, 0.0, 0.0, lane) - m.own_load[lane]
            k, f = _cell(place, frictions.shape[1])
            n, g = _cell(math.sqrt(abs(m.w[lane]) / reach[2]), frictions.shape[2])
            s = int(side >= 0.0)
            level = (1.0 - f) * (frictions[s, k, n] * (1.0 - g) + frictions[s, k, n + 1] * g)
            m.own_level[lane] = level + f * (
                frictions[s, k + 1, n] * (1.0 - g) + frictions[s, k + 1, n + 1] * g
            )
