"""The compiled step of a model with a belt or presliding: leapfrog, with true sticking.

`two_masses` states the same equations in PCHD form.
"""

import math
from typing import Any

from identification.model.elementary import inlined
from identification.model.lanes import FORMULAS, LANES, look_up
from identification.signals.record import Array

_load_conservative, _load_level = FORMULAS["load_conservative"], FORMULAS["load_level"]
_motor_conservative, _motor_level = FORMULAS["motor_conservative"], FORMULAS["motor_level"]
_dry_level = FORMULAS["dry_level"]
_TINY = 1e-100


@inlined  # type: ignore[untyped-decorator]
def _within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value


@inlined  # type: ignore[untyped-decorator]
def _rubbed(speed: float, gained: float, loss: float) -> float:
    """The speed after a step that would add `gained`, and in which friction can take `loss`."""
    slid = speed + gained - math.copysign(loss, speed)
    after_rest = (gained - _within(gained, loss)) * (slid / (slid - speed) if speed != 0.0 else 1.0)
    return slid if slid * speed > 0.0 else after_rest


@inlined  # type: ignore[untyped-decorator]
def _gripped(grip: float, pulled: float, dry: float) -> float:
    """Dahl's friction after a motion that would add `pulled` to a spring's torque. It tends to ±`dry`."""
    far = min(abs(pulled) / (dry + _TINY), 1e9)
    limit = math.copysign(dry, pulled)
    return limit + (grip - limit) / (1.0 + far + 0.5 * far * far)


@inlined  # type: ignore[untyped-decorator]
def begin(m: Any, lane: int, position: float, start: Array) -> None:
    """`start` has the position, the speed, and perhaps how far twist and its rate are from steady."""
    speed, drive = start[1], m.gain[lane] * m.u[lane]
    held = _load_conservative(m, position, 0.0, 0.0, 0.0, lane)
    dry = _dry_level(m, position, speed, 0.0, 0.0, lane)
    # Near rest, friction goes over smoothly to holding the load, so that a fit can start there.
    give = m.presliding[lane] + (dry / m.belt_stiffness[lane] if m.motor_inertia[lane] > 0.0 else 0.0)
    sliding = _within(speed / math.sqrt(dry * give / m.inertia[lane] + _TINY), 1.0)
    loss = _motor_level(m, position, speed, drive, held, lane)
    drive -= sliding * loss + (1.0 - abs(sliding)) * _within(drive, loss)
    m.grip[lane] = sliding * dry + (1.0 - abs(sliding)) * _within(drive - held, dry)
    m.q[lane], m.motor[lane], m.half_dv[lane] = position, position, 0.0
    m.v[lane] = m.motor_speed[lane] = speed
    if m.motor_inertia[lane] > 0.0:
        share = m.motor_inertia[lane] / m.inertia[lane]
        stretch = (drive - share * (drive - held - m.grip[lane])) / m.belt_stiffness[lane]
        twist = stretch + _within(30.0 * stretch, 0.5 * m.backlash[lane])
        if len(start) > 2:
            twist += start[2]
            m.v[lane] -= share * start[3]
            m.motor_speed[lane] += (1.0 - share) * start[3]
        spring = m.belt_stiffness[lane] * (twist - _within(twist, 0.5 * m.backlash[lane]))
        m.q[lane] -= twist
        m.grip[lane] = sliding * dry + (1.0 - abs(sliding)) * _within(spring - held, dry)


@inlined  # type: ignore[untyped-decorator]
def step(m: Any, springs: Array, frictions: Array, reach: Array, longest_step: float) -> bool:
    """Advance each lane by part of the time that it has left. Tells whether any has more."""
    for lane in range(LANES):
        m.h[lane] = m.left[lane] if m.left[lane] < 1.5 * longest_step else longest_step
        m.x[lane], m.w[lane] = m.q[lane] + 0.5 * m.h[lane] * m.v[lane], m.v[lane]
        m.side[lane] = m.v[lane]
    if len(springs) > 1 or frictions.shape[1] > 1:
        look_up(m, springs, frictions, reach, True)
    busy = 0
    for lane in range(LANES):
        h, q, v, w, scale = m.h[lane], m.x[lane], m.v[lane], m.motor_speed[lane], m.friction_scale[lane]
        angle, belted = m.motor[lane] + 0.5 * h * w, m.motor_inertia[lane] > 0.0
        drive = m.gain[lane] * m.u[lane] - _motor_conservative(m, angle, 0.0, 0.0, 0.0, lane)
        on_motor, on_load = h / (m.motor_inertia[lane] + _TINY), h / (m.inertia[lane] - m.motor_inertia[lane])

        spring = m.belt_stiffness[lane] * (angle - q - _within(angle - q, 0.5 * m.backlash[lane]))
        # The damper sees the speeds in the middle of the step.
        loss = scale * _motor_level(m, angle, w, spring, 0.0, lane) * on_motor
        ahead = w + (drive - spring) * on_motor
        rate = 0.5 * (w + ahead - _within(ahead, loss)) - v - m.half_dv[lane]
        damper = m.belt_damping[lane] * rate / (1.0 + 0.5 * m.belt_damping[lane] * on_motor)
        damper = _within(damper, abs(spring)) if m.backlash[lane] > 0.0 else damper
        belt = spring + damper if belted else drive
        w = _rubbed(w, (drive - belt) * on_motor, loss)

        held = _load_conservative(m, q, 0.0, 0.0, 0.0, lane) + m.own_load[lane]
        middle = v + m.half_dv[lane]
        level = scale * (_load_level(m, q, middle, belt, held, lane) + m.own_level[lane])
        dry = scale * _dry_level(m, q, middle, 0.0, 0.0, lane)
        bristle = 0.5 * h * m.coulomb[lane] / (m.presliding[lane] + _TINY)
        grip = _gripped(m.grip[lane], bristle * v, dry)
        gripping = m.presliding[lane] > 0.0
        net = belt - held - (grip if gripping else 0.0)
        ahead = _rubbed(v, net * on_load, (level - dry if gripping else level) * on_load)

        m.half_dv[lane], m.grip[lane] = 0.5 * (ahead - v), _gripped(grip, bristle * ahead, dry)
        m.q[lane], m.v[lane] = q + 0.5 * h * ahead, ahead
        m.motor_speed[lane] = w if belted else ahead
        m.motor[lane] = angle + 0.5 * h * m.motor_speed[lane]
        m.left[lane] -= h
        busy += m.left[lane] > 0.0
    return busy > 0
