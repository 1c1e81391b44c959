"""Moves and strokes that stay inside a bench's limits, with room left for feedback."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import TYPE_CHECKING

from controllers.errors import ControlError
from controllers.law import Envelope
from controllers.trajectory import Knot, Trajectory

if TYPE_CHECKING:
    from identification import Mechanics

_TORQUE_SHARE = 0.85
_SLEW_SHARE = 0.7
_SPEED_SHARE = 0.9
_POSITION_ROOM = 0.03
_SAMPLES_PER_PIECE = 32

_MOVE_SPEED = 1.5
_SHORTEST_MOVE = 0.8
_PEAK_PER_MEAN_SPEED = 1.875
_SLOWDOWNS = (1.0, 1.5, 2.5, 4.0, 8.0)

_SLOWEST_STROKE = 0.05
_CRUISE_SHARE = 0.75
_LONGEST_CRUISE = 0.6
_LONGEST_RUN_UP = 1.0
_HURRIES = (*(0.88**step for step in range(14)), 1.2, 1.5, 2.0)
"""Durations of a stroke, as multiples of the best one: short for tight angles, long for a low slew."""


def plan_move(mechanics: "Mechanics", envelope: Envelope, start: float, target: float) -> Trajectory:
    """A move from rest at `start` to `target`, where the club can be held for long."""
    low, high = envelope.position[0] + _POSITION_ROOM, envelope.position[1] - _POSITION_ROOM
    if not low <= target <= high:
        raise ControlError(
            f"the target {target:g} rad is outside what the position limits leave: "
            f"choose one from {low:.3g} to {high:.3g} rad"
        )
    holding = abs(mechanics.conservative(target) / mechanics.gain)
    allowed = _TORQUE_SHARE * min(envelope.torque, envelope.sustained_torque)
    if holding > allowed:
        raise ControlError(
            f"holding {target:g} rad takes {holding:.3g} N·m, and the limits leave {allowed:.3g} N·m for "
            "long: choose a target nearer to hanging"
        )
    for slowdown in _SLOWDOWNS:
        move = Trajectory([Knot(0.0, start), Knot(slowdown * move_time(envelope, target - start), target)])
        obstacle = broken_limit(mechanics, envelope, move)
        if obstacle is None:
            return move
    raise ControlError(
        f"the move to {target:g} rad would break the {obstacle} limit: choose a target nearer to hanging"
    )


def plan_stroke(mechanics: "Mechanics", envelope: Envelope, start: float, speed: float) -> Trajectory:
    """Backswing from `start`, through position 0 at `speed` with no acceleration, follow-through, return."""
    if not _SLOWEST_STROKE <= speed < math.inf:
        raise ControlError(f"the stroke speed must be at least {_SLOWEST_STROKE} rad/s, not {speed:g}")
    stroke = _possible_stroke(mechanics, envelope, start, speed)
    if stroke is not None:
        return stroke
    fastest = _fastest_stroke(mechanics, envelope, start, min(speed, envelope.velocity))
    if fastest is None:
        raise ControlError(
            "no stroke fits inside the bench's limits: they must leave room on both sides of position 0, "
            "and torque to move the club there"
        )
    raise ControlError(
        f"a stroke at {speed:g} rad/s does not fit inside the bench's limits: "
        f"the fastest possible is {fastest:g} rad/s"
    )


def _fastest_stroke(mechanics: "Mechanics", envelope: Envelope, start: float, below: float) -> float | None:
    """The highest speed, in whole hundredths of a rad/s, that `plan_stroke` accepts."""
    possible, impossible = round(100 * _SLOWEST_STROKE), math.ceil(100 * below)
    if _possible_stroke(mechanics, envelope, start, possible / 100) is None:
        return None
    while impossible - possible > 1:
        middle = (possible + impossible) // 2
        if _possible_stroke(mechanics, envelope, start, middle / 100) is None:
            impossible = middle
        else:
            possible = middle
    return possible / 100


def move_time(envelope: Envelope, distance: float) -> float:
    """Seconds for an unhurried move from rest to rest."""
    speed = min(_MOVE_SPEED, 0.5 * envelope.velocity)
    return max(_SHORTEST_MOVE, _PEAK_PER_MEAN_SPEED * abs(distance) / speed)


def broken_limit(mechanics: "Mechanics", envelope: Envelope, trajectory: Trajectory) -> str | None:
    """The name of a limit that the motion comes too near to, if there is one."""
    low, high = envelope.position[0] + _POSITION_ROOM, envelope.position[1] - _POSITION_ROOM
    heat = 0.0
    for first, second in pairwise(trajectory.knots):
        # From just inside each end, so that friction is seen on both sides of a reversal.
        step = (second.time - first.time) / (_SAMPLES_PER_PIECE + 0.02)
        before = None
        for index in range(_SAMPLES_PER_PIECE + 1):
            position, velocity, acceleration = trajectory(first.time + (index + 0.01) * step)
            speed = abs(velocity) / _SPEED_SHARE
            if speed > envelope.velocity:
                return "speed"
            room = high - position if velocity > 0 else position - low
            if speed > 1e-9 and envelope.stopping_distance(speed) > room:
                return "position"
            # Dry friction changes sign in a step, which the slew limit may round off at no harm.
            smooth = (mechanics.inertia * acceleration + mechanics.conservative(position)) / mechanics.gain
            torque = mechanics.load_torque(position, velocity, acceleration) / mechanics.gain
            if abs(torque) > _TORQUE_SHARE * envelope.torque:
                return "torque"
            if before is not None and abs(smooth - before) > _SLEW_SHARE * envelope.slew * step:
                return "slew"
            before = smooth
            heat += torque * torque * step
    if heat > (_TORQUE_SHARE * envelope.sustained_torque) ** 2 * trajectory.duration:
        return "sustained torque"
    return None


def _possible_stroke(
    mechanics: "Mechanics", envelope: Envelope, start: float, speed: float
) -> Trajectory | None:
    if speed > envelope.velocity:
        return None
    for slowdown, profile in product(_SLOWDOWNS[::2], _speed_profiles(_swing_rate(mechanics), speed)):
        stroke = _stroke(envelope, start, slowdown, *profile)
        if broken_limit(mechanics, envelope, stroke) is None:
            return stroke
    return None


def _swing_rate(mechanics: "Mechanics") -> float:
    """rad/s of the club's free swing, kept to what makes a usable stroke. The secant steps over cogging."""
    stiffness = (mechanics.potential(0.3) + mechanics.potential(-0.3) - 2 * mechanics.potential(0.0)) / 0.3**2
    return math.sqrt(min(max(stiffness / mechanics.inertia, 2.0**2), 10.0**2))


def _speed_profiles(rate: float, speed: float) -> Iterator[tuple[list[tuple[float, float]], float]]:
    """Run-ups as (seconds, speed reached), each with its seconds of follow-through, the best first.

    The unhurried ones pass 0 with the jerk of a free swing, −rate²·speed. The torque in the belt is
    then steady, so the club is as fast as the encoder says, however soft the belt.
    """
    swing = math.sqrt(6.0) / rate
    # A slow stroke has room to cruise first, which lets the errors from breaking away die down.
    rise, cruise_speed = swing * math.sqrt(1.0 - _CRUISE_SHARE), _CRUISE_SHARE * speed
    spare = _LONGEST_RUN_UP - rise * (cruise_speed + 0.5 * speed)
    if spare > 0.01:
        cruise = min(_LONGEST_CRUISE, spare / cruise_speed)
        yield [(rise, cruise_speed), (cruise, cruise_speed), (rise, speed)], swing
    for hurry in _HURRIES:
        yield [(hurry * swing, speed)], hurry * swing


def _stroke(
    envelope: Envelope,
    start: float,
    slowdown: float,
    run_up: list[tuple[float, float]],
    follow_through: float,
) -> Trajectory:
    # With the distance of the mean speed, each quintic piece is a smooth step in speed.
    swing = [Knot(0.0, 0.0)]
    for seconds, speed in [*run_up, (follow_through, 0.0)]:
        last = swing[-1]
        swing.append(
            Knot(last.time + seconds, last.position + 0.5 * (last.velocity + speed) * seconds, speed)
        )
    top = -swing[-2].position
    backswing = slowdown * move_time(envelope, top - start)
    knots = [Knot(backswing + knot.time, top + knot.position, knot.velocity) for knot in swing]
    home = Knot(knots[-1].time + slowdown * move_time(envelope, knots[-1].position), 0.0)
    return Trajectory([Knot(0.0, start), *knots, home])
