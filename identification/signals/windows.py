"""Windows of a motion, and the torque that acts in them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from identification.signals.motion import Motion
from identification.signals.record import Array, Indices, Record
from identification.signals.scales import Scales


@dataclass(frozen=True, eq=False)
class Window:
    motion: Motion
    samples: Indices

    @property
    def span(self) -> tuple[float, float]:
        return float(self.motion.time[self.samples[0]]), float(self.motion.time[self.samples[-1]])

    def overlaps(self, other: "Window") -> bool:
        ends = self.samples[0] <= other.samples[-1] and other.samples[0] <= self.samples[-1]
        return self.motion is other.motion and bool(ends)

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
        time = record.time + record.torque_offset
        self._time = np.concatenate([[time[0] - margin], time, [time[-1] + margin]])
        areas = np.concatenate([[before], between, torque[-1:]]) * np.diff(self._time)
        self._integral = np.concatenate([[0.0], areas.cumsum()])

    def mean(self, begin: Array, end: Array) -> Array:
        area = np.interp(end, self._time, self._integral) - np.interp(begin, self._time, self._integral)
        return np.asarray(area / (end - begin))


def with_motion(windows: Sequence[Window], scales: Scales) -> list[Window]:
    """Those with motion, or all if none has any."""
    least = 0.02 * scales.position
    moving = [w for w in windows if np.ptp(w.motion.position[w.samples]) > max(10 * w.motion.noise, least)]
    return moving or list(windows)


def cut(windows: Iterable[Window], length: float, scales: Scales) -> list[Window]:
    """Equal pieces of about that many time scales, with enough samples to fit a first state and more."""
    pieces = []
    for window in windows:
        begin, end = window.span
        count = min(math.ceil((end - begin) / (length * scales.time)), len(window.samples) // 10)
        pieces += [Window(window.motion, part) for part in np.array_split(window.samples, max(count, 1))]
    return pieces


def joined(windows: Iterable[Window]) -> list[Window]:
    runs: list[list[Window]] = []
    for window in windows:
        last = runs[-1][-1] if runs else None
        if last and last.motion is window.motion and last.samples[-1] + 1 == window.samples[0]:
            runs[-1].append(window)
        else:
            runs.append([window])
    return [Window(run[0].motion, np.concatenate([window.samples for window in run])) for run in runs]
