"""The safety filter: pure functions that every torque passes."""

from math import isfinite

from rig.config.bounds import Bounds
from rig.safety.state import Ending


def limited(request: float, previous: float, bounds: Bounds) -> float:
    """The torque to send: finite, within the magnitude limit, and one slew step from `previous` at most."""
    if not isfinite(request):
        request = 0.0
    step = bounds.slew * bounds.period
    if request > previous + step:
        request = previous + step
    elif request < previous - step:
        request = previous - step
    if request > bounds.torque:
        return bounds.torque
    if request < -bounds.torque:
        return -bounds.torque
    return request


def heated(load: float, torque: float, elapsed: float, bounds: Bounds) -> float:
    """Mean square torque, as a winding with the time constant `sustained_time` feels it."""
    return load + (torque * torque - load) * elapsed / (bounds.sustained_time + elapsed)


def violation(request: float, position: float, velocity: float, load: float, bounds: Bounds) -> Ending | None:
    """The reason to stop the run, if any. Written so that a NaN fails each test."""
    if not isfinite(request):
        return Ending("non_finite_torque", f"The torque law returned {request}. Mend the law.")
    if not abs(velocity) <= bounds.velocity:
        return Ending(
            "velocity_limit",
            f"The club reached {velocity:.2f} rad/s, above limits.velocity. Use less torque.",
        )
    far = position - bounds.longest_stop >= bounds.low and position + bounds.longest_stop <= bounds.high
    low, high = bounds.low, bounds.high
    if not (far or (low <= position <= high and low <= bounds.resting_position(position, velocity) <= high)):
        return Ending(
            "position_limit",
            f"At {position:.2f} rad and {velocity:.2f} rad/s the club had to brake to stay within "
            f"limits.position ({bounds.low:g} to {bounds.high:g} rad). Use less torque.",
        )
    if not load <= bounds.sustained_torque * bounds.sustained_torque:
        return Ending(
            "overload",
            f"The torque stayed above limits.sustained_torque ({bounds.sustained_torque:g} N·m) "
            "for too long. Let the motor cool.",
        )
    return None
