"""Where a record stands among those of a fit, for friction that drifts from run to run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from identification.signals.motion import Motion
from identification.signals.record import Array, Record


class Dated(Protocol):
    """A record, or what a model remembers of one."""

    @property
    def name(self) -> str: ...
    @property
    def sha256(self) -> str | None: ...
    @property
    def started(self) -> float | None: ...
    @property
    def duration(self) -> float: ...


def aged(motion: Motion, fitted: Sequence[Dated]) -> Motion:
    """With its age: the share of the time of the fitted records that was still to come.

    Records without dates are taken in the order given, and any other record as later than all of them.
    """
    record, durations = motion.record, np.array([other.duration for other in fitted])
    dates = np.array([other.started for other in (*fitted, record)], dtype=np.float64)
    if np.isnan(dates).any() or len(np.unique(dates[:-1])) < len(fitted):
        own = sorted(
            (other is not record, index) for index, other in enumerate(fitted) if _same(other, record)
        )
        begins = np.append(0.0, durations.cumsum())
        begin, total = begins[own[0][1] if own else -1], begins[-1]
    else:
        begin, total = _place(dates[-1], np.sort(dates[:-1]), durations[dates[:-1].argsort()])
    times = begin + motion.time[[0, -1]] - record.time[0]
    first, last = (1 - times / (total or 1.0)).clip(0.0, 1.0).tolist()
    return replace(motion, age=(first, last))


def _place(date: float, dates: Array, durations: Array) -> tuple[float, float]:
    """Seconds of motion before that date, and in all. A long pause may hide one run, such as a validation."""
    pauses, spans = np.diff(dates), durations.copy()
    if len(pauses):
        spare = pauses / (pauses / durations[:-1]).min() - durations[:-1]
        spans[:-1] += durations.max() * (spare > durations.max() / 2)
    begins = np.append(0.0, spans.cumsum())
    before = int(dates.searchsorted(date, "right")) - 1
    if before < 0:
        return -np.inf, float(begins[-1])
    return float(begins[before] + (durations[before] if date > dates[before] else 0.0)), float(begins[-1])


def _same(other: Dated, record: Record) -> bool:
    return (other.name, other.sha256, other.duration) == (record.name, record.sha256, record.duration)
