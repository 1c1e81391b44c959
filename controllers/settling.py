"""The last milliradians: getting a stuck club to its target, and then leaving it alone."""

from collections.abc import Mapping

from controllers.observer import Observer

_NEAR = 0.0003
"""rad from the target at which a still club is left alone, unless the encoder is coarser."""
_PLAY = 0.00015
"""rad of motion that do not count as motion."""
_COARSEST_COUNT = 0.002
_PATIENCE = 0.05
"""Seconds without motion after which the club counts as stuck."""
_RAMP = 2000.0
"""rad/s³ per rad of error, so that the slip after breaking away shrinks with the error."""
_RAMP_RANGE = (1.0, 6.0)
_TRUSTED_BREAKAWAY = 0.7
_SLACK_TIME = 0.15
_MOST_LAPSES = 4
"""A club that drifts off this often has no friction to hold it, and is left to the linear law."""
_FRESH_START = 0.02
"""rad of error that only a push can cause."""


class Settling:
    """Speeds up the integral action while the club is stuck off target, and takes it back on arrival.

    Plain integral action needs ever longer to cross the friction band as the error shrinks, and then
    overshoots: it hunts. Torques are per unit of inertia.
    """

    def __init__(self, observer: Observer, position: float, breakaway: Mapping[int, float]) -> None:
        """`breakaway` is what the model expects it to take to move the club from the target, by direction."""
        self._breakaway = breakaway
        self._observer = observer
        self._position = self._anchor = position
        self._count = self._still = 0.0
        self._near = _NEAR
        self._arrived = False
        self._lapses = 0
        self._eagerness = 1.0
        self._direction = 0
        """Of the attempt to get the club unstuck, while there is one."""
        self._before = 0.0
        """The disturbance at the start of that attempt."""

    def watch(self, position: float, elapsed: float) -> None:
        """Learn the size of an encoder count, and for how long the club has been still."""
        if position != self._position:
            step, self._position = abs(position - self._position), position
            if step < (self._count or _COARSEST_COUNT):
                self._count, self._near = step, max(_NEAR, 0.6 * step)
            if abs(position - self._anchor) > _PLAY:
                self._anchor, self._still = position, 0.0
                return
        self._still += elapsed

    def seen_error(self, error: float, elapsed: float) -> float:
        """The error to act on: none once the club has arrived, since friction then holds it."""
        observer, size, near = self._observer, abs(error), self._near
        if size > _FRESH_START:
            self._eagerness, self._lapses, self._direction = 1.0, 0, 0
        if self._arrived:
            if size <= near + _PLAY + self._count:
                return 0.0
            # Moving the estimate along with the error spares the observer a jolt.
            observer.position += error
            self._arrived = False
            self._lapses += 1
        if self._lapses >= _MOST_LAPSES:
            return error
        stuck = self._still >= _PATIENCE
        if size <= near and (self._direction * error > -0.5 * near if self._direction else stuck):
            self._arrive(self._breakaway[-1 if error > 0.0 else 1])
            return 0.0
        if stuck:
            self._urge(error, elapsed)
        return error

    def _arrive(self, breakaway: float) -> None:
        """Step back from the edge of the friction band, which stops the club."""
        observer = self._observer
        added = self._direction * (self._before - observer.disturbance)
        observer.disturbance += 0.5 * self._direction * max(added, breakaway)
        observer.position = observer.velocity = 0.0
        self._arrived, self._direction = True, 0

    def _urge(self, error: float, elapsed: float) -> None:
        observer, direction = self._observer, -1 if error > 0.0 else 1
        breakaway = self._breakaway[direction]
        if direction != self._direction:
            # Each overshoot halves the ramp, so it cannot sustain a cycle.
            self._eagerness *= 0.5 if self._direction else 1.0
            self._direction, self._before = direction, observer.disturbance
        rate = min(max(_RAMP * abs(error), _RAMP_RANGE[0]), _RAMP_RANGE[1])
        if -direction * observer.disturbance < _TRUSTED_BREAKAWAY * breakaway:
            rate = max(rate, breakaway / _SLACK_TIME)
        observer.disturbance -= direction * self._eagerness * rate * elapsed
