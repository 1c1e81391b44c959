"""Speed from the encoder, and the tests of whether the encoder can be believed."""

from math import cos

from rig.config.bounds import Bounds
from rig.safety.state import Ending

FAST_LAG = 0.003
SLOW_LAG = 0.02
"""Applied twice. The brake acts on the slow speed, which holds too little of a belt's ringing to feed it."""

JUMP = 0.03
PLAUSIBLE_ACCELERATION = 1000.0
STILL = 0.004
"""Radians that count as no motion: more than a belt stretches against a jam."""
TORQUE_LAG = 0.15
"""A fast torque moves a free club very little, so only the slow part of it counts towards a stall."""
ARRIVAL = 0.1
"""Seconds after the last motion in which the torque may still be that of slowing down."""
STRAIN = 0.08
"""Seconds in which a torque beyond friction would have moved a free club."""
DEAD_STOP_SPEED = 1.0
DEAD_STOP_TIME = 0.02
GRAVITY_PER_INERTIA = 50.0
"""In 1/s²: that of a pendulum 0.2 m long, so more than any club's."""
ENERGY_MARGIN_PER_INERTIA = 1.5
PUSH_MEMORY = 2.0


class SlowSpeed:
    """The speed to brake on."""

    __slots__ = ("_between", "value")

    def __init__(self, velocity: float) -> None:
        self.value = self._between = velocity

    def update(self, velocity: float, elapsed: float) -> None:
        share = elapsed / (SLOW_LAG + elapsed)
        self._between = between = self._between + (velocity - self._between) * share
        self.value = self.value + (between - self.value) * share


class Motion:
    """Follows the measured position. `update` returns an ending once it cannot be the club's."""

    def __init__(self, position: float, velocity: float, bounds: Bounds, breakaway: float) -> None:
        """`breakaway` is an upper bound on dry friction, as motor torque."""
        self.position = position
        self.velocity = velocity
        self.slow = SlowSpeed(velocity)
        self._bounds = bounds
        self._friction_band = 2.0 * breakaway
        self._unchanged = self._speed_before = 0.0
        self._anchor = position
        self._still, self._strained = ARRIVAL, 0.0
        self._arrival_torque = self._slow_torque = self._least_torque = self._most_torque = 0.0
        self._reserve = self._most_energy()

    def update(self, position: float, elapsed: float, torque: float) -> Ending | None:
        """Take a position measured `elapsed` seconds after the last, with `torque` sent in between."""
        velocity, moved = self.velocity, position - self.position
        surprise = moved - velocity * elapsed
        excess = abs(surprise) - JUMP
        if not (
            excess <= 0.0 or excess <= (abs(velocity) + 0.5 * PLAUSIBLE_ACCELERATION * elapsed) * elapsed
        ):
            return Ending(
                "encoder_jump",
                f"The position jumped by {moved:.3f} rad in {elapsed * 1e3:.1f} ms. "
                "Check the encoder, its cable and its zero.",
            )
        self.position = position
        self.velocity = velocity = velocity + surprise / (FAST_LAG + elapsed)
        self.slow.update(velocity, elapsed)
        if self._stalled(moved, elapsed, torque):
            return Ending(
                "stalled",
                "The position stands still against the torque: the club is jammed or the encoder is frozen. "
                "If neither is so, raise axis.breakaway.",
            )
        if self._overdrawn(moved, elapsed, torque):
            return Ending(
                "encoder_reversed",
                "The club moves against the torque with more energy than it can have stored: the encoder "
                "counts backwards, or the club was pushed hard. Run `golfrig check`.",
            )
        return None

    def _stalled(self, moved: float, elapsed: float, torque: float) -> bool:
        if moved != 0.0:
            self._unchanged, self._speed_before = 0.0, abs(self.velocity)
        else:
            self._unchanged += elapsed
            if self._unchanged > DEAD_STOP_TIME and self._speed_before > DEAD_STOP_SPEED:
                return True
        if abs(self.position - self._anchor) > STILL:
            self._anchor, self._arrival_torque = self.position, torque
            self._still = self._strained = 0.0
        self._still += elapsed
        slow = self._slow_torque
        if self._still < ARRIVAL:
            slow += (torque - slow) * elapsed / (ARRIVAL / 3.0 + elapsed)
            self._least_torque = self._most_torque = slow
        else:
            slow += (torque - slow) * elapsed / (TORQUE_LAG + elapsed)
            if slow < self._least_torque:
                self._least_torque = slow
            elif slow > self._most_torque:
                self._most_torque = slow
        self._slow_torque = slow
        span = self._most_torque - self._least_torque
        # A controller that has lost its encoder can be at the limit before the arrival is over.
        if abs(torque) >= self._bounds.torque:
            span = max(span, abs(torque - self._arrival_torque))
        if span > self._friction_band:
            self._strained += elapsed
            return self._strained > STRAIN
        self._strained = 0.0
        return False

    def _overdrawn(self, moved: float, elapsed: float, torque: float) -> bool:
        # A passive club gives back no more than it was given, nor more than its present state can hold.
        reserve = self._reserve + torque * self._bounds.gear_ratio * moved
        if reserve < 0.0:
            self._reserve = reserve = reserve * (PUSH_MEMORY / (PUSH_MEMORY + elapsed))
            return reserve < -ENERGY_MARGIN_PER_INERTIA * self._bounds.inertia
        most = self._most_energy()
        self._reserve = reserve if reserve < most else most
        return False

    def _most_energy(self) -> float:
        velocity = self.velocity
        return self._bounds.inertia * (velocity * velocity + GRAVITY_PER_INERTIA * (1.0 - cos(self.position)))
