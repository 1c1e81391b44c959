"""The safety filter: pure functions that every torque passes."""

from math import isfinite

from rig.config.bounds import Bounds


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


def heated(load: float, square: float, elapsed: float, bounds: Bounds) -> float:
    """Mean square torque, as a winding with the time constant `sustained_time` feels it."""
    return load + (square - load) * elapsed / (bounds.sustained_time + elapsed)
