"""The one compiled function: simulation of many windows under many models, with true sticking.

A step waits for the one before it, so one simulation leaves the processor mostly idle. Several therefore
run side by side, each in a lane. The loops over lanes have no branches, so that they become vector code.
"""

import inspect
import math
from typing import Any

import numba
import numpy as np

from identification.model import elementary
from identification.model.elementary import inlined
from identification.model.formulas import functions, source
from identification.model.terms import PARAMETERS
from identification.signals.record import Array, Indices

LANES = 16
MECHANICS_FIELDS = (*PARAMETERS, "gain")
# The paper's model has q' = drift·U'(q) + slip·v + feed·u, where a true one has (0, 1, 0).
COEFFICIENTS = (*MECHANICS_FIELDS, "drift", "slip", "feed", "spring")
_STATE = ("q", "v", "u", "left", "h", "side", "x", "w", "sum_q", "sum_v", "first_dv", "sticks")
# In one record, the compiler knows that no two of these overlap.
LANE = np.dtype(
    [(name, np.float64, LANES) for name in (*COEFFICIENTS, *_STATE, "own_load", "own_level")]
    + [(name, np.intp, LANES) for name in ("model", "sample", "end")]
)

_SOURCE = source(r"m.\1[lane]")
_, _conservative, _friction_level = map(inlined, functions(elementary, _SOURCE))


@inlined  # type: ignore[untyped-decorator]
def _cell(fraction: float, points: int) -> tuple[int, float]:
    place = (fraction if 0.0 < fraction < 1.0 else 1.0 if fraction >= 1.0 else 0.0) * (points - 1.000001)
    return int(place), place - int(place)


@inlined  # type: ignore[untyped-decorator]
def _look_up(m: Any, springs: Array, frictions: Array, reach: Array, first: bool) -> None:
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


@inlined  # type: ignore[untyped-decorator]
def _stage(m: Any, first: bool, weight: float, ahead: float) -> None:
    """One stage of Runge-Kutta at (x, w), with the friction's direction held so that each step is smooth."""
    for lane in range(LANES):
        x, w, h, drive = m.x[lane], m.w[lane], m.h[lane], m.gain[lane] * m.u[lane]
        held = _conservative(m, x, w, 0.0, 0.0, lane) + m.own_load[lane]
        net = drive - m.spring[lane] * held
        side = math.copysign(1.0, net) if first & (m.v[lane] == 0.0) else m.side[lane]
        level = _friction_level(m, x, w, drive, held, lane) + m.own_level[lane]
        dq = m.drift[lane] * held + m.slip[lane] * w + m.feed[lane] * m.u[lane]
        dv = (net - (side if m.sticks[lane] > 0.0 else math.copysign(1.0, w)) * level) / m.inertia[lane]
        m.side[lane], m.first_dv[lane] = side, dv if first else m.first_dv[lane]
        m.x[lane], m.w[lane] = m.q[lane] + ahead * h * dq, m.v[lane] + ahead * h * dv
        m.sum_q[lane] += weight * h * dq
        m.sum_v[lane] += weight * h * dv


@inlined  # type: ignore[untyped-decorator]
def _step(m: Any, springs: Array, frictions: Array, reach: Array, longest_step: float) -> bool:
    """Advance each lane by part of the time that it has left. Tells whether any has more."""
    for lane in range(LANES):
        m.h[lane] = m.left[lane] if m.left[lane] < 1.5 * longest_step else longest_step
        m.x[lane], m.w[lane], m.side[lane] = m.q[lane], m.v[lane], math.copysign(1.0, m.v[lane])
        m.sum_q[lane] = m.sum_v[lane] = 0.0
    for stage in range(4):
        if len(springs) > 1 or frictions.shape[1] > 1:
            _look_up(m, springs, frictions, reach, stage == 0)
        _stage(m, stage == 0, 1 / 3 if 0 < stage < 3 else 1 / 6, 1.0 if stage == 2 else 0.5)
    busy = 0
    for lane in range(LANES):
        q, v, h, side, first_dv = m.q[lane], m.v[lane], m.h[lane], m.side[lane], m.first_dv[lane]
        stuck = (v == 0.0) & (first_dv * side <= 0.0)
        # Where the speed reaches zero within the step: stop there, and decide anew.
        stops = (m.sticks[lane] > 0.0) & (stuck | ((v + m.sum_v[lane]) * side < 0.0))
        until = min(h, -v / first_dv) if first_dv * side < 0.0 else h * v / -m.sum_v[lane]
        h = until if stops & (v != 0.0) else h
        runs = (m.left[lane] > 0.0) & (abs(q) + abs(v) < 1e15)
        m.q[lane] = q + (0.5 * v * h if stops else m.sum_q[lane]) if runs else q
        m.v[lane] = (0.0 if stops else v + m.sum_v[lane]) if runs else v
        m.left[lane] = m.left[lane] - h if runs else 0.0
        busy += m.left[lane] > 0.0
    return busy > 0


def _compiled(called: str) -> Any:
    def integrate(
        lanes: Any,
        flat: Array,
        coefficients: Array,
        tables: tuple[Array, Array, Array],
        bounds: Indices,
        starts: Array,
        steps: Array,
        torques: Array,
        rows: Indices,
        longest_step: float,
        out: Array,
    ) -> str:
        """Write encoder position, and speed if there is room, to `out` (1 or 2, models, samples).

        `lanes` is one `LANE` of zeros, and `flat` the same memory as (fields, lanes). Under model n,
        window w covers samples bounds[w]:bounds[w + 1] and begins in starts[n, w]. steps[i] and
        torques[rows[n], i] are the length and mean torque of the interval that ends at sample i.
        """
        m, (springs, frictions, reach) = lanes[0], tables
        total = len(coefficients) * (len(bounds) - 1)
        for block in range(0, total, LANES):
            used, longest = min(LANES, total - block), 0
            for lane in range(LANES):
                window, model = divmod(min(block + lane, total - 1), len(coefficients))
                for field in range(coefficients.shape[1]):
                    flat[field, lane] = coefficients[model, field]
                m.model[lane], m.sample[lane], m.end[lane] = model, bounds[window], bounds[window + 1]
                longest = max(longest, m.end[lane] - m.sample[lane])
                m.q[lane], m.v[lane] = starts[model, window, 0], starts[model, window, 1]
                dry = _friction_level(m, 1.0, 0.0, 1.0, 0.0, lane)
                m.sticks[lane] = 1.0 if dry > 0.0 or frictions.shape[1] > 1 else 0.0
            for count in range(longest):
                for lane in range(used):
                    i, limit = m.sample[lane] + count, m.saturation[lane]
                    if i < m.end[lane]:
                        m.u[lane] = min(max(torques[rows[m.model[lane]], i], -limit), limit)
                        if count > 0:
                            m.left[lane] = steps[i]
                        else:
                            m.q[lane] -= m.compliance[lane] * m.gain[lane] * m.u[lane]
                busy = count > 0
                while busy:
                    busy = _step(m, springs, frictions, reach, longest_step)
                for lane in range(used):
                    i, model = m.sample[lane] + count, m.model[lane]
                    if i < m.end[lane]:
                        out[0, model, i] = m.q[lane] + m.compliance[lane] * m.gain[lane] * m.u[lane]
                        if len(out) > 1:
                            out[1, model, i] = m.v[lane]
        # Numba's cache watches this file and what the function closes over, but not what it calls.
        return called

    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(integrate)
    except RuntimeError:
        # Numba refuses to cache where neither the installation nor the home folder is writable.
        return numba.njit(**options)(integrate)


integrate = _compiled(_SOURCE + inspect.getsource(elementary))
