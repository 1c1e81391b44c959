"""The one compiled function: simulation of many windows, with true sticking."""

import math
from dataclasses import fields
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from identification.model.formulas import SOURCE, functions
from identification.model.mechanics import Mechanics
from identification.signals.record import Array, Indices

MECHANICS_FIELDS = tuple(field.name for field in fields(Mechanics) if not field.name.startswith("custom"))
# The paper's model has q' = drift·U'(q) + slip·v + feed·u, where a true one has (0, 1, 0).
# Users' functions come as tables over position and the root of speed, so they need not compile.
COEFFICIENTS = np.dtype(
    [
        (name, np.float64)
        for name in (*MECHANICS_FIELDS, "drift", "slip", "feed", "spring", "q_low", "q_span", "v_span")
    ]
)

_, _conservative, _friction_level = map(register_jitable, functions())


@register_jitable  # type: ignore[untyped-decorator]
def _cell(fraction: float, points: int) -> tuple[int, float]:
    place = (fraction if 0.0 < fraction < 1.0 else 1.0 if fraction >= 1.0 else 0.0) * (points - 1.000001)
    return int(place), place - int(place)


@register_jitable(error_model="numpy")  # type: ignore[untyped-decorator]
def _integrate(
    coefficients: Any,
    springs: Array,
    frictions: Array,
    bounds: Indices,
    starts: Array,
    steps: Array,
    torques: Array,
    longest_step: float,
    out: Array,
) -> None:
    """Write encoder position and speed to `out` (2, samples).

    Window w covers samples bounds[w]:bounds[w + 1] and begins in starts[w]. steps[i] and torques[i]
    are the length and mean torque of the interval that ends at sample i.
    """
    c = coefficients[0]
    sticks = c.coulomb > 0.0 or frictions.shape[1] > 1
    for window in range(len(bounds) - 1):
        q, v = starts[window, 0], starts[window, 1]
        for i in range(bounds[window], bounds[window + 1]):
            u = min(max(torques[i], -c.saturation), c.saturation)
            twist = c.compliance * c.gain * u
            left = steps[i]
            if i == bounds[window]:
                q -= twist
                left = 0.0
            side = 1.0
            while left > 0.0 and abs(q) + abs(v) < 1e15:
                h = left if left < 1.5 * longest_step else longest_step
                if v != 0.0:
                    side = math.copysign(1.0, v)
                # Runge-Kutta with the friction's direction held, so that each step is smooth.
                dq = dv = sum_q = sum_v = first_dv = 0.0
                for stage in range(4):
                    ahead = h if stage == 3 else 0.5 * h
                    x, w = q + ahead * dq, v + ahead * dv
                    held = _conservative(c, x, w)
                    if len(springs) > 1:
                        k, f = _cell((x - c.q_low) / c.q_span, len(springs))
                        held += springs[k] * (1.0 - f) + springs[k + 1] * f
                    net = c.gain * u - c.spring * held
                    if stage == 0 and v == 0.0:
                        side = math.copysign(1.0, net)
                    level = _friction_level(c, x, w)
                    if frictions.shape[1] > 1:
                        k, f = _cell((x - c.q_low) / c.q_span, frictions.shape[1])
                        n, g = _cell(math.sqrt(abs(w) / c.v_span), frictions.shape[2])
                        s = int(side > 0.0)
                        level += (1.0 - f) * (frictions[s, k, n] * (1.0 - g) + frictions[s, k, n + 1] * g)
                        level += f * (frictions[s, k + 1, n] * (1.0 - g) + frictions[s, k + 1, n + 1] * g)
                    dq = c.drift * held + c.slip * w + c.feed * u
                    dv = (net - (side if sticks else math.copysign(1.0, w)) * level) / c.inertia
                    if stage == 0:
                        first_dv = dv
                        if sticks and v == 0.0 and dv * side <= 0.0:
                            break
                    weight = h / 6.0 if stage == 0 or stage == 3 else h / 3.0
                    sum_q += weight * dq
                    sum_v += weight * dv
                if sticks and (v + sum_v) * side < 0.0:
                    # The speed reaches zero within the step: stop there, and decide anew.
                    if v != 0.0:
                        h = min(h, -v / first_dv) if first_dv * side < 0.0 else h * v / -sum_v
                        q += 0.5 * v * h
                    v = 0.0
                else:
                    q += sum_q
                    v += sum_v
                left -= h
            out[0, i] = q + twist
            out[1, i] = v


def _compiled(formulas: str) -> Any:
    # Numba's cache watches this file and what the function closes over, but not what it calls.
    def integrate(*arguments: Any) -> str:
        _integrate(*arguments)
        return formulas

    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(integrate)
    except RuntimeError:
        # Numba refuses to cache where neither the installation nor the home folder is writable.
        return numba.njit(nogil=True, error_model="numpy")(integrate)


integrate = _compiled(SOURCE)
