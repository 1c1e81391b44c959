"""Whether a free club, read by a sound encoder, could have moved so. No test assumes a size of rig."""

from math import cos, sqrt

from rig.config.bounds import Bounds
from rig.safety.motion import FAST_LAG, STRONGEST_GRAVITY, Encoder, Lag, Motion

DEAD_STOP_TIME = 0.02
DEAD_STOP_SPEED = 0.25
STEPPED_DEAD_STOP_SPEED = 1.0
"""Once the torque has just changed, friction alone can stop a slow club at once."""
STRAIN_LAG = 0.12
"""A belt can hold the motor still against a torque of a few hertz, so only slower ones count."""
FLEX_SHARE = 0.12
FLEX_MEMORY = 0.3
"""A belt's flexing hides that share of a quick change of torque, for about this many seconds."""
ENERGY_MARGIN = 1.5
"""Per unit of inertia, in 1/s². It lets a moderate push pass."""
DOUBTFUL_ANGLE = 0.05
SLIGHT_ANGLE = 0.01
"""Energies, as the angle through which the strongest torque so far would have to act."""
PUSH_MEMORY = 2.0
HIDDEN_ENERGY_TIME = 0.2
"""Seconds for which a belt can hide energy from the encoder."""
LONGEST_DEBT = 1.5
DEBT_MEMORY = 20.0
"""A push is over soon. A club that gives energy it does not have for this long in all, is not pushed."""


class DeadStop:
    """A count that stands still from one sample to the next, where a club would have slowed down first."""

    def __init__(self) -> None:
        self._armed = False
        self._since = 0.0

    def found(self, encoder: Encoder, motion: Motion) -> bool:
        if encoder.last_moved != self._since:
            self._since = encoder.last_moved
            torque, speed = motion.torque, abs(motion.speed.value)
            steady = abs(torque.middle - torque.value) <= 0.1 * abs(torque.value)
            # Within one count, a coarse encoder hides a whole turn-around.
            hidden = 2.0 * sqrt(STRONGEST_GRAVITY * encoder.step)
            least = max(hidden, DEAD_STOP_SPEED if steady else STEPPED_DEAD_STOP_SPEED)
            last = abs(encoder.last_velocity) - encoder.step / FAST_LAG
            self._armed = speed > least and last > 0.4 * speed
        return self._armed and encoder.time - self._since > DEAD_STOP_TIME


class Strain:
    """Torque that nothing explains. It keeps the range of gravity torques that fit all that was seen.

    Friction and acceleration account for a band around the motor's torque, and gravity can change only as
    fast as the club moves. Against a jam the range closes, even if a soft belt lets the motor turn.
    """

    def __init__(self, velocity: float, bounds: Bounds) -> None:
        self._speed, self._torque = Lag(STRAIN_LAG, velocity), Lag(STRAIN_LAG, 0.0)
        self._friction = bounds.breakaway * bounds.gear_ratio
        self._least, self._most = -self._friction, self._friction
        self._flex = 0.0

    def found(self, velocity: float, elapsed: float, torque: float, step: float, motion: Motion) -> bool:
        stiffness = motion.stiffness
        drift = stiffness * abs(self._speed.update(velocity, elapsed)) * elapsed
        slow = self._torque.update(torque, elapsed)
        fading = self._flex * FLEX_MEMORY / (FLEX_MEMORY + elapsed)
        self._flex = max(fading, FLEX_SHARE * abs(torque - self._torque.middle))
        band = self._friction + motion.heavy * abs(self._speed.slope) + self._flex + 0.5 * stiffness * step
        self._least = max(self._least - drift, slow - band)
        self._most = min(self._most + drift, slow + band)
        return self._least > self._most


class Overdraft:
    """A passive club gives back no more energy than it was given, nor more than its state can hold."""

    def __init__(self, motion: Motion, bounds: Bounds) -> None:
        self._motion = motion
        self._gravity = bounds.gravity
        self._stated = bounds.inertia
        self._work = self._strongest = self._indebted = 0.0
        self._reserve = self._most_energy()

    def found(self, elapsed: float) -> bool:
        motion = self._motion
        given, self._work = motion.work - self._work, motion.work
        reserve = self._reserve + given
        self._strongest = max(self._strongest, abs(motion.torque.value))
        self._indebted *= DEBT_MEMORY / (DEBT_MEMORY + elapsed)
        if reserve < 0.0:
            reserve *= PUSH_MEMORY / (PUSH_MEMORY + elapsed)
            if given < 0.0 and reserve < -SLIGHT_ANGLE * self._strongest:
                self._indebted += elapsed
        else:
            reserve -= max(0.0, reserve - self._most_energy()) * elapsed / (HIDDEN_ENERGY_TIME + elapsed)
        self._reserve = reserve
        return reserve < -ENERGY_MARGIN * self._stated or self._indebted > LONGEST_DEBT

    @property
    def doubtful(self) -> bool:
        """Too little to end a run for, but too much to brake on."""
        return self._reserve < -DOUBTFUL_ANGLE * self._strongest

    def _most_energy(self) -> float:
        motion = self._motion
        raised = motion.stiffness * (1.0 - cos(motion.position)) if self._gravity else 0.0
        return motion.heavy * motion.speed.value**2 + raised
