"""The first motion of a bench."""

from typing import Any

from controllers.law import Measurement
from rig.config.bench import BenchConfig
from rig.loop.probe import Probe

MOVED = 0.012
"""Radians that are surely motion: more than a belt's stretch, or the sway of a resting club."""
SIDES = (1, -1)

_JERK = 1.5
"""The ramp, in rad/s³ of a club with neither friction nor gravity."""
_DAMPING_RATE = 2.0
_EXCESS_DAMPING = 5.0
"""How much more strongly speed is damped once it nears the limit."""
_SPEED_LAG = 0.03
"""Keeps a belt's ringing out of the damping."""
_HIGHEST_FREQUENCY = 7.0
"""Rad/s at which a club can swing: that of a pendulum 0.2 m long."""
_LOOK_AHEAD = 0.1
_SLOW, _SETTLED, _LONGEST_RELEASE = 0.02, 0.3, 4.0
_LONGEST_RAMP = 30.0


class Nudge(Probe):
    """Each way in turn: raise the torque slowly until the club has swung out a little, then let it go.

    The column `side` is 1 or -1 on the ramps and 0 between them. Nothing is fed back before the club has
    followed the torque, and the nudge ends at once if it goes the other way.
    """

    signals = ("side",)

    def __init__(self, config: BenchConfig) -> None:
        limits, axis = config.limits, config.axis
        low, high = limits.range
        self.reach = min(0.25, 0.55 * min(-low, high), 1.25 * limits.velocity / _HIGHEST_FREQUENCY)
        self._fastest = min(0.5 * limits.velocity, 0.8)
        self._slope = min(_JERK * axis.inertia / axis.gear_ratio, limits.torque / 4)
        self._longest_ramp = min(limits.torque / self._slope, _LONGEST_RAMP)
        self._damping = _DAMPING_RATE * axis.inertia / axis.gear_ratio
        self.duration = len(SIDES) * (self._longest_ramp + _LONGEST_RELEASE) + 1.0

    def start(self, measurement: Measurement, period: float) -> None:
        self._sides = list(SIDES)
        self._time = self._speed = 0.0
        self._next_ramp(measurement)

    def __call__(self, measurement: Measurement) -> float:
        elapsed, self._time = measurement.time - self._time, measurement.time
        self._speed += (measurement.velocity - self._speed) * elapsed / (_SPEED_LAG + elapsed)
        return self._ramp(measurement) if self.side else self._release(measurement)

    def _next_ramp(self, measurement: Measurement) -> None:
        self.side = self._sides.pop(0)
        self._began, self._origin = measurement.time, measurement.position

    def _ramp(self, measurement: Measurement) -> float:
        side, age = self.side, measurement.time - self._began
        moved, speed = side * (measurement.position - self._origin), side * self._speed
        if moved < -MOVED or (age >= self._longest_ramp and moved < MOVED):
            self.done = True
            return 0.0
        far = moved + _LOOK_AHEAD * speed > self.reach or speed > self._fastest
        if moved > MOVED and (far or age >= self._longest_ramp):
            self.side = 0
            self._began = self._last_moved = measurement.time
        return side * self._slope * age

    def _release(self, measurement: Measurement) -> float:
        time = measurement.time
        if abs(self._speed) > _SLOW:
            self._last_moved = time
        if time - self._last_moved > _SETTLED or time - self._began > _LONGEST_RELEASE:
            if self._sides:
                self._next_ramp(measurement)
            else:
                self.done = True
        excess = self._speed - min(max(self._speed, -self._fastest), self._fastest)
        return -self._damping * (self._speed + _EXCESS_DAMPING * excess)

    def describe(self) -> dict[str, Any]:
        return {"name": "check-nudge", "reach": self.reach, "slope": self._slope}
