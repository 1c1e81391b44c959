"""Reference motions: quintic pieces, so that position, speed and torque are continuous."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from controllers.errors import ControlError


class Knot(NamedTuple):
    """A state that the motion passes through."""

    time: float
    position: float
    velocity: float = 0.0
    acceleration: float = 0.0


class Trajectory:
    """The smoothest motion through the knots. It rests at the last one. One knot alone is a set point."""

    def __init__(self, knots: Sequence[Knot]) -> None:
        self.knots = tuple(knots)
        self._times = [knot.time for knot in self.knots]
        if not self.knots or not all(math.isfinite(value) for knot in self.knots for value in knot):
            raise ControlError("a trajectory needs at least one knot, and finite numbers in each")
        if self._times[0] != 0 or any(late <= early for early, late in pairwise(self._times)):
            raise ControlError("the knots of a trajectory must start at time 0 and follow in order of time")
        self.duration, self.end, *motion = map(float, self.knots[-1])
        if any(motion):
            raise ControlError("a trajectory must end at rest: give its last knot no speed or acceleration")
        self._pieces = [_quintic(first, second) for first, second in pairwise(self.knots)]

    def __call__(self, time: float) -> tuple[float, float, float]:
        """Position, velocity and acceleration at `time` ≥ 0."""
        if time >= self.duration:
            return self.end, 0.0, 0.0
        start, c0, c1, c2, c3, c4, c5 = self._pieces[bisect_right(self._times, time) - 1]
        t = time - start
        return (
            c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5)))),
            c1 + t * (2.0 * c2 + t * (3.0 * c3 + t * (4.0 * c4 + t * 5.0 * c5))),
            2.0 * c2 + t * (6.0 * c3 + t * (12.0 * c4 + t * 20.0 * c5)),
        )

    def starting_from(self, position: float, velocity: float) -> "Trajectory":
        """The same motion, with its first piece bent to begin in this state."""
        if not self._pieces:
            return self
        return Trajectory([Knot(0.0, position, velocity), *self.knots[1:]])


def _quintic(first: Knot, second: Knot) -> tuple[float, ...]:
    span = second.time - first.time
    # What is left to do after the first knot's own motion, each as a distance.
    position = second.position - first.position - span * (first.velocity + 0.5 * span * first.acceleration)
    velocity = (second.velocity - first.velocity - span * first.acceleration) * span
    acceleration = (second.acceleration - first.acceleration) * span**2
    return (
        first.time,
        first.position,
        first.velocity,
        0.5 * first.acceleration,
        (10.0 * position - 4.0 * velocity + 0.5 * acceleration) / span**3,
        (-15.0 * position + 7.0 * velocity - acceleration) / span**4,
        (6.0 * position - 3.0 * velocity + 0.5 * acceleration) / span**5,
    )
