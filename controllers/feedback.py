"""The linear part of tracking: the code that runs in the loop is the code whose margins are computed."""

from controllers.gains import Gains
from controllers.observer import Observer
from controllers.rolloff import Rolloff


class Feedback:
    """Spring, damper and integral action on a position error. Torques are per unit of inertia.

    The integral action is the observer's disturbance. The observer is told what was really applied,
    so a torque limit cannot wind it up.
    """

    __slots__ = ("_damper", "_integral", "_spring", "energy", "observer", "rolloff")

    def __init__(self, gains: Gains, observer: Observer, rolloff: Rolloff, *, integral: bool = True) -> None:
        self._spring = gains.bandwidth**2
        self._damper = 2.0 * gains.bandwidth
        self._integral = float(integral)
        self.observer = observer
        self.rolloff = rolloff
        self.energy = 0.0
        """The shaped energy at the last command."""

    def command(self) -> float:
        """The acceleration to ask for. Call it once after each update of the observer."""
        error = self.observer
        pull, velocity = self._spring * error.position, error.velocity
        self.energy = 0.5 * (velocity * velocity + pull * error.position)
        return self.rolloff.step(-pull - self._damper * velocity - self._integral * error.disturbance)
