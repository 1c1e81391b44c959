"""What the steps of a fit hand over to be judged."""

from dataclasses import dataclass

from identification.model.findings import AngleScale, Trial
from identification.model.structure import Structure, Values
from identification.signals.scales import Scales
from identification.signals.windows import Window

# Half-width of an interval, as a share of the value, beyond which a parameter is not determined.
UNDETERMINED = 0.3


@dataclass(frozen=True)
class Guess:
    values: Values
    """The inertia is positive even where the sign is reversed."""
    reversed_sign: bool
    unexplained: float
    """Typical error of the acceleration, as a share of the acceleration."""
    torque_effect: float
    """RMS of the acceleration that is due to the torque, over the typical error."""
    torque_variation: float
    """Standard deviation of the torque during the motion, as a share of its RMS."""
    torque_inertia: float | None
    """The inertia that the torque's effect gives, whatever is known. None for a free swing."""
    shift: float
    """Delay of the torque that explains the motion clearly better than none; or 0."""


@dataclass(frozen=True, eq=False)
class Refinement:
    structure: Structure
    values: Values
    intervals: dict[str, tuple[float, float]]
    selection: tuple[Trial, ...]
    excluded: list[Window]
    excluded_share: float
    """Of the windows with motion."""
    relative_error: float
    """Typical RMS error of a short window, as a share of the typical distance."""
    scales: Scales
    torque_gain: float
    """RMS error over that of the best model that has no torque at all."""
    angle_scale: AngleScale | None
    distortion: float = 0.0
    """Share of the torque's effect that is not in proportion to it, if notable."""

    def undetermined(self, name: str) -> bool:
        low, high = self.intervals[name]
        return high - low > 2 * UNDETERMINED * abs(self.values[name])
