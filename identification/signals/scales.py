"""Typical sizes of the motion, so that no threshold depends on the rig or its units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scales:
    time: float
    velocity: float
    inertia: float
    gain: float
    peak_torque: float
    """The motor's."""
    span: float
    """From the lowest position to the highest."""
    ripple: float = 1.0
    """Spatial frequency of what a model leaves unexplained."""

    @property
    def position(self) -> float:
        return self.velocity * self.time

    @property
    def torque(self) -> float:
        """The load's."""
        return self.inertia * self.velocity / self.time
