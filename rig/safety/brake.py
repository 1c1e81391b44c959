"""Bringing the club down: pure damping until it hangs."""

from math import cos

from rig.config.bounds import BRAKE_RATE, Bounds
from rig.safety.state import Ending

LONGEST = 5.0
SLOW = 0.03
SETTLED_LOW = 0.2
SETTLED_HIGH = 1.5
"""A club near the top starts to fall slowly, so slowness proves less there."""
SPEED_GAIN = 4.0
"""Rad/s. Against this damping gravity alone reaches less."""
MOST_REVERSALS = 8


def hangs(position: float) -> bool:
    return cos(position) > 0.9


class Brake:
    def __init__(self, time: float, velocity: float, bounds: Bounds) -> None:
        self._began = self._moved = time
        self._damping = BRAKE_RATE * bounds.inertia / bounds.gear_ratio
        self._fastest = abs(velocity) + SPEED_GAIN
        self._direction = 0.0
        self._reversals = 0

    def torque(self, slow_velocity: float) -> float:
        return -self._damping * slow_velocity

    def finished(self, time: float, position: float, slow_velocity: float) -> bool:
        if abs(slow_velocity) > SLOW:
            self._moved = time
        settled = SETTLED_LOW if hangs(position) else SETTLED_HIGH
        return time - self._moved >= settled or time - self._began >= LONGEST

    def failure(self, slow_velocity: float) -> Ending | None:
        """Damping slows a club down. If it speeds up or rattles instead, no torque is safer."""
        if abs(slow_velocity) > 0.3 and slow_velocity * self._direction <= 0:
            self._direction = slow_velocity
            self._reversals += 1
        if abs(slow_velocity) > self._fastest or self._reversals > MOST_REVERSALS:
            return Ending(
                "brake_failed",
                "Braking did not slow the club. Check the encoder's direction and axis.inertia.",
            )
        return None
