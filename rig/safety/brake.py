"""Bringing the club to rest, and down, whatever its inertia."""

from math import copysign, cos, inf, pi, tau

from rig.config.bounds import BRAKE_RATE, LIGHTEST, Bounds
from rig.safety.motion import SLOW_LAG, Lag, Motion

DAMPER_LAG = 0.03
LONGEST = 5.0
SLOW = 0.03
SETTLED_LOW = 0.2
SETTLED_HIGH = 1.5
"""A club near the top starts to fall slowly, so slowness proves less there."""
GROWTH_TIME = 0.02
RELAXATION_TIME = 0.2
HASTE = 3.0
"""How much faster the damping grows while the club gains speed near its limit."""
STRONGEST = 3.0
"""The most damping, as a factor on what the club's inertia calls for."""
LOWERING_SPEED = 0.7
"""Rad/s that a club may keep before its damping counts as too weak."""
SPEED_SHARE = 0.5
SPEED_DOUBT = 1.15
"""Makes the brake aim inside a position limit, and not at it."""
RATTLE_TIME = 0.1
"""A swing one way that is shorter than this is none of gravity's."""
DYING_DOWN = 0.9
TIME_DOUBT = 0.002
"""Seconds by which the times of two samples may be off, which looks like a rattle at speed."""
RECOVERY_TIME = 1.0
PAST_THE_TOP = 0.3
"""Radians from upright at which friction no longer holds a club."""


def hangs(position: float, bounds: Bounds) -> bool:
    return not bounds.gravity or cos(position) > 0.9


def short_of_a_fall(limit: float, bounds: Bounds) -> float:
    """Where a law has to stop. Past the top gravity pulls towards the limit, and gets half of the room."""
    past_the_top = (abs(limit) + pi) % tau
    return limit - copysign(0.5 * past_the_top, limit) if bounds.gravity and past_the_top < pi else limit


def damped(torque: float, moved: float, elapsed: float, damping: float) -> float:
    """The next torque of a damper in series with a spring. Starting from 0, it can only take energy."""
    return torque - (damping * moved + torque * elapsed) / (DAMPER_LAG + elapsed)


class Rattle:
    """Quick swings about the club's path that do not die down."""

    def __init__(self, velocity: float) -> None:
        self._speed = Lag(SLOW_LAG, velocity)
        self._turn = self._extreme = 0.0
        self._age = inf
        self._swings = (inf, inf)

    def found(self, velocity: float, elapsed: float, step: float) -> bool:
        """True at the end of a short swing that was hardly smaller than the last one the same way."""
        self._speed.update(velocity, elapsed)
        self._age += elapsed
        # The quick part of the position: a steady speed adds nothing to it.
        ripple = self._speed.slope * SLOW_LAG * SLOW_LAG
        swing, back = self._extreme - self._turn, ripple - self._extreme
        if back * swing >= 0.0:
            self._extreme = ripple
            return False
        if abs(back) <= 1.5 * step + TIME_DOUBT * abs(self._speed.value):
            return False
        rattles = self._age < RATTLE_TIME and abs(swing) > DYING_DOWN * self._swings[0]
        self._swings = (self._swings[1], abs(swing))
        self._turn, self._extreme, self._age = self._extreme, ripple, 0.0
        return rattles


class Brake:
    """A damper that starts as weak as the club may be light, and firms up only where it has to.

    Only the loop's delay can make a damper feed energy, and then the club rattles: that weakens it.
    """

    def __init__(self, time: float, position: float, motion: Motion, bounds: Bounds, holding: float) -> None:
        """`holding` is the motor torque that has held the club still, or 0."""
        self._motion, self._bounds = motion, bounds
        self._began = self._time = self._moved = time
        self._position = position
        self._rattle = Rattle(motion.speed.middle)
        self._homeward = 0.0
        self._quiet = inf
        """The most `inertia` that is believed not to rattle."""
        self._lowering = abs(holding) * bounds.gear_ratio / (BRAKE_RATE * SPEED_SHARE * bounds.velocity)
        self.inertia = max(motion.light, self._lowering)
        """The inertia that the damping is made for."""

    def torque(self, time: float, position: float, velocity: float, step: float, torque: float) -> float:
        """The motor torque that follows `torque`, for a sample with the encoder's `step`."""
        elapsed, moved = time - self._time, position - self._position
        self._time, self._position = time, position
        self._homeward = self._way_back(position)
        if abs(self._motion.speed.value) > SLOW + 0.5 * step / SLOW_LAG or self._homeward:
            self._moved = time
        if elapsed and self._rattle.found(moved / elapsed, elapsed, step):
            self._quiet = weaker = max(0.5 * self.inertia, LIGHTEST * self._bounds.inertia)
            torque, self.inertia = torque * weaker / self.inertia, weaker
        self._adapt(position, velocity, elapsed)
        damping = BRAKE_RATE * self.inertia / self._bounds.gear_ratio
        return damped(torque, moved - self._homeward * elapsed, elapsed, damping)

    def finished(self, time: float) -> bool:
        settled = SETTLED_LOW if hangs(self._position, self._bounds) else SETTLED_HIGH
        return time - self._moved >= settled or time - self._began >= LONGEST

    def _way_back(self, position: float) -> float:
        """The speed at which to lift a club back over the top, if it would come down beyond a limit."""
        bounds = self._bounds
        fall_from = position - copysign(PAST_THE_TOP, self._homeward) if self._homeward else position
        bottom = tau * ((fall_from + pi) // tau)
        if not bounds.gravity or bounds.low < bottom < bounds.high:
            return 0.0
        return -copysign(min(LOWERING_SPEED, SPEED_SHARE * bounds.velocity), bottom)

    def _adapt(self, position: float, velocity: float, elapsed: float) -> None:
        bounds, speed = self._bounds, self._motion.speed
        lately = abs(speed.middle)
        unslowed = lately > (1.0 - 0.5 * BRAKE_RATE * SLOW_LAG) * abs(speed.value)
        rest = bounds.resting_position(position, SPEED_DOUBT * velocity, self._motion.heavy)
        gaining = unslowed and abs(velocity) > max(lately, SPEED_SHARE * bounds.velocity)
        needed = min(self._motion.shown, self._motion.heavy)
        strongest = max(STRONGEST * needed, bounds.inertia)
        self._quiet *= 1.0 + elapsed / RECOVERY_TIME
        if (not bounds.low <= rest <= bounds.high and rest * speed.middle > 0.0) or (
            self._homeward and speed.middle / self._homeward < 0.5
        ):
            wanted = min(strongest, max(self._quiet, needed))
        elif gaining:
            wanted = min(strongest, self._quiet)
        elif unslowed and lately > LOWERING_SPEED:
            wanted = min(max(bounds.inertia, self._lowering), self._quiet)
        else:
            wanted = min(self.inertia, max(bounds.inertia, self._lowering))
        grown = self.inertia * (1.0 + (HASTE if gaining else 1.0) * elapsed / GROWTH_TIME)
        relaxed = self.inertia / (1.0 + elapsed / RELAXATION_TIME)
        self.inertia = min(max(wanted, relaxed), grown)
