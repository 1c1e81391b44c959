"""A golf ball on its tee: the impact, the skid and the roll."""

import math
from collections import deque
from dataclasses import dataclass, fields
from typing import NamedTuple

from hil_sim.options import require_number, require_positive
from hil_sim.physics import Plant

_GRAVITY = 9.81
_RAMP_SPEED = 1.83
"""m/s at which a ball leaves a stimpmeter."""
_FOOT = 0.3048
_ADDRESS = 0.02
"""Radians of backswing that make room for a ball."""
_BACKSWING = 0.6
"""Seconds for which a club goes back, at least, if it is a stroke."""
_TOUCHING = 1e-6
"""Seconds from contact."""


@dataclass(frozen=True)
class Ball:
    """A ball, where it lies, and the green that it rolls on."""

    angle: float = 0.0
    """Of the club when it touches the ball."""
    reach: float = 0.6
    """Metres from the axis to the point of contact."""
    mass: float = 0.04593
    restitution: float = 0.83
    """Of the gentlest touch."""
    softening: float = 0.025
    """Share by which restitution falls per m/s of the club's head."""
    sliding: float = 0.37
    """Friction coefficient of the skid."""
    stimp: float = 11.0
    """The green's true reading, in feet."""
    drag: float = 0.12
    """Share by which rolling resistance rises per m/s."""

    def __post_init__(self) -> None:
        for field in fields(self):
            require_number(field.name, getattr(self, field.name), -math.pi if field.name == "angle" else 0.0)
        require_number("restitution", self.restitution, 0.0, 1.0)
        for name in ("reach", "mass", "sliding", "stimp"):
            require_positive(name, getattr(self, name))

    def launch_speed(self, club_speed: float, club_inertia: float) -> float:
        head = self.reach * club_speed
        bounce = self.restitution * math.exp(-self.softening * head)
        return (1.0 + bounce) * head * club_inertia / (club_inertia + self.mass * self.reach**2)

    def distance(self, launch_speed: float) -> float:
        """It skids without spin until it rolls, at 5/7 of its speed."""
        rolling = launch_speed * 5 / 7
        skid = (launch_speed**2 - rolling**2) / (2 * self.sliding * _GRAVITY)
        return skid + self.stimp * _FOOT * self._roll(rolling) / self._roll(_RAMP_SPEED)

    def _roll(self, speed: float) -> float:
        """The distance under a deceleration of 1 + drag·speed."""
        rise = self.drag * speed
        return speed**2 * ((rise - math.log1p(rise)) / rise**2 if rise > 1e-4 else 0.5)


class Shot(NamedTuple):
    """What became of a ball."""

    time: float
    club_speed: float
    """rad/s just before contact."""
    launch_speed: float
    distance: float


class Tee:
    """Puts a ball down in each run that opens with a backswing, once the club is behind its place."""

    def __init__(self, plant: Plant) -> None:
        self.ball: Ball | None = None
        self.shots: deque[Shot] = deque(maxlen=10_000)
        self._plant = plant
        self._watching = self._teed = False
        self._began = self._start = self._furthest = 0.0

    def address(self, enabled: bool) -> None:
        """A run begins or ends."""
        self._watching, self._teed = enabled, False
        self._began, self._start = self._plant.time, self._plant.position
        self._furthest = self._start

    def run_to(self, end: float) -> None:
        """Let the plant move, and hit the ball if it gets there."""
        plant, ball = self._plant, self.ball
        while ball and self._teed and plant.velocity > 0.0:
            until = (ball.angle - plant.position) / plant.velocity
            if until < _TOUCHING:
                self._hit(ball)
            elif plant.time + until < end:
                plant.run_to(plant.time + until)
            else:
                break
        plant.run_to(end)
        if ball and self._watching:
            self._furthest = min(self._furthest, plant.position)
            behind = plant.position < min(self._start, ball.angle) - _ADDRESS
            self._teed = behind and plant.time - self._began > _BACKSWING
            self._watching = not self._teed and plant.position < self._furthest + 0.25 * _ADDRESS

    def _hit(self, ball: Ball) -> None:
        plant, p = self._plant, self._plant.parameters
        launch = ball.launch_speed(plant.velocity, p.inertia - p.motor_inertia)
        self.shots.append(Shot(plant.time, plant.velocity, launch, ball.distance(launch)))
        self._teed = False
        plant.strike(-ball.mass * ball.reach * launch)
