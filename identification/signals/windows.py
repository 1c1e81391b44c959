"""Windows of a motion, and the torque that acts in them."""

from dataclasses import dataclass

import numpy as np

from identification.signals.motion import Motion
from identification.signals.record import Array, Indices, Record


@dataclass(frozen=True, eq=False)
class Window:
    motion: Motion
    samples: Indices

    @property
    def span(self) -> tuple[float, float]:
        return float(self.motion.time[self.samples[0]]), float(self.motion.time[self.samples[-1]])

    @property
    def start(self) -> tuple[float, float]:
        """The smoothed measured state."""
        first = self.samples[0]
        if first == 0:
            return self.motion.start
        return float(self.motion.position[first]), float(self.motion.velocity[first])


class Impulse:
    """Integral of a record's torque, from which its mean over any interval follows."""

    def __init__(self, record: Record, starts_at_rest: bool) -> None:
        torque = record.torque
        between = (torque[:-1] + torque[1:]) / 2 if record.torque_is_measured else torque[:-1]
        # A delayed model asks for the torque from before the first sample.
        before = 0.0 if starts_at_rest else torque[0]
        margin = record.duration + 1.0
        self._time = np.concatenate([[record.time[0] - margin], record.time, [record.time[-1] + margin]])
        areas = np.concatenate([[before], between, torque[-1:]]) * np.diff(self._time)
        self._integral = np.concatenate([[0.0], areas.cumsum()])

    def mean(self, begin: Array, end: Array) -> Array:
        area = np.interp(end, self._time, self._integral) - np.interp(begin, self._time, self._integral)
        return np.asarray(area / (end - begin))
