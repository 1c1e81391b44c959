"""Where in the period the ticks start.

A kernel's timer interrupts come at a divisor of 1 kHz, and so do a hypervisor's. A loop at 1 kHz therefore
meets them on the same spot again and again: if that is its deadline, a run is late from start to end.
Likewise, requests that go out just as an adapter's batch does keep slipping into the next one.
"""

from collections.abc import Sequence
from time import monotonic

_TIMER_PERIOD = 0.001
_LISTEN = 0.025
_SHORTEST_GAP = 5e-6
_LONGEST_GAP = 50e-6
"""A longer interruption counts as this long, so that one stall does not outweigh a timer."""
_CANDIDATES = 40
_AFTER_DELIVERY = (0.2, 0.5)
"""The part of the interval between two batches in which a tick may start."""

Interruption = tuple[float, float]
"""Time and length."""


def interruptions() -> list[Interruption]:
    """Spin for a moment, and note when the processor was taken away."""
    found = []
    last = monotonic()
    end = last + _LISTEN
    while last < end:
        now = monotonic()
        if now - last > _SHORTEST_GAP:
            found.append((last, now - last))
            now = monotonic()
        last = now
    return found


def quietest_phase(
    heard: Sequence[Interruption], period: float, delivery: float | None = None
) -> float | None:
    """The time, less whole periods, that is farthest from what was heard. None if any will do.

    `delivery` is a time at which the adapter passed on a batch.
    """
    cycle = _cycle(period)
    phases = [cycle * step / _CANDIDATES for step in range(_CANDIDATES)]
    if delivery is not None:
        first, last = _AFTER_DELIVERY
        phases = [phase for phase in phases if first <= (phase - delivery) / cycle % 1.0 <= last]
    elif not heard:
        return None
    blur = (cycle / _CANDIDATES) ** 2

    def disturbance(phase: float) -> float:
        return sum(
            min(length, _LONGEST_GAP) / (((time - phase + cycle / 2) % cycle - cycle / 2) ** 2 + blur)
            for time, length in heard
        )

    return min(phases, key=disturbance)


def first_deadline(now: float, period: float, phase: float | None) -> float:
    earliest = now + period
    return earliest if phase is None else earliest + (phase - earliest) % _cycle(period)


def _cycle(period: float) -> float:
    """A slow loop meets the timers at several places in its period."""
    return period / max(1, round(period / _TIMER_PERIOD))
