"""Where a record stands among those of a fit, for friction that drifts from run to run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from identification.signals.motion import Motion
from identification.signals.record import Record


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
    """With its age: the share of the fitted records' time that was still to come.

    Records without dates are taken in the order given, and any other record as later than all of them.
    """
    record, total = motion.record, sum(other.duration for other in fitted)
    own = [index for index, other in enumerate(fitted) if other is record or _same(other, record)]
    dates = np.array([other.started for other in (*fitted, record)], dtype=np.float64)
    if np.isnan(dates).any():
        own.sort(key=lambda index: fitted[index] is not record)
        dates = np.array([*range(len(fitted)), own[0] if own else np.inf])
    later = sum(other.duration for other, date in zip(fitted, dates, strict=False) if date > dates[-1])
    left = (record.time[-1] - motion.time[[0, -1]]) * bool(own)
    first, last = ((later + left) / (total or np.inf)).clip(0.0, 1.0).tolist()
    return replace(motion, age=(first, last))


def _same(other: Dated, record: Record) -> bool:
    return (other.name, other.sha256, other.duration) == (record.name, record.sha256, record.duration)
