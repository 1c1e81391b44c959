"""The compiled step of one rigid mass: Runge-Kutta, with true sticking."""

import math
from typing import Any

from identification.model.elementary import inlined
from identification.model.lanes import FORMULAS, LANES, look_up
from identification.signals.record import Array

_conservative, _friction_level = FORMULAS["conservative"], FORMULAS["friction_level"]


@inlined  # type: ignore[untyped-decorator]
def begin(m: Any, lane: int, position: float, speed: float, tabulated: bool) -> None:
    m.q[lane], m.v[lane] = position, speed
    m.sticks[lane] = 1.0 if tabulated or _friction_level(m, 1.0, 0.0, 1.0, 0.0, lane) > 0.0 else 0.0


@inlined  # type: ignore[untyped-decorator]
def _stage(m: Any, first: bool, weight: float, ahead: float) -> None:
    """One stage of Runge-Kutta at (x, w), with the friction's direction held so that each step is smooth."""
    for lane in range(LANES):
        x, w, h, drive = m.x[lane], m.w[lane], m.h[lane], m.gain[lane] * m.u[lane]
        held = _conservative(m, x, w, 0.0, 0.0, lane) + m.own_load[lane]
        net = drive - m.spring[lane] * held
        side = math.copysign(1.0, net) if first & (m.v[lane] == 0.0) else m.side[lane]
        level = m.friction_scale[lane] * (_friction_level(m, x, w, drive, held, lane) + m.own_level[lane])
        dq = m.drift[lane] * held + m.slip[lane] * w + m.feed[lane] * m.u[lane]
        dv = (net - (side if m.sticks[lane] > 0.0 else math.copysign(1.0, w)) * level) / m.inertia[lane]
        m.side[lane], m.first_dv[lane] = side, dv if first else m.first_dv[lane]
        m.x[lane], m.w[lane] = m.q[lane] + ahead * h * dq, m.v[lane] + ahead * h * dv
        m.sum_q[lane] += weight * h * dq
        m.sum_v[lane] += weight * h * dv


@inlined  # type: ignore[untyped-decorator]
def step(m: Any, springs: Array, frictions: Array, reach: Array, longest_step: float) -> bool:
    """Advance each lane by part of the time that it has left. Tells whether any has more."""
    for lane in range(LANES):
        m.h[lane] = m.left[lane] if m.left[lane] < 1.5 * longest_step else longest_step
        m.x[lane], m.w[lane], m.side[lane] = m.q[lane], m.v[lane], math.copysign(1.0, m.v[lane])
        m.sum_q[lane] = m.sum_v[lane] = 0.0
    for stage in range(4):
        if len(springs) > 1 or frictions.shape[1] > 1:
            look_up(m, springs, frictions, reach, stage == 0)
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
