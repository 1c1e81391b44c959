"""How a link waits for input in real time."""

import asyncio
import os
import time
from abc import ABC, abstractmethod

# asyncio rounds its timeouts up to whole milliseconds. So a link sleeps by itself, in naps short
# enough for the event loop's other work.
_LONGEST_NAP = 0.002
_LONGEST_SPIN = 300e-6
_STARVED = 0.0025
"""Seconds for which every wait must have been overdue. Needless naps make the ticks after them late."""
_SHORT_NAP = 60e-6
_SPELL = 0.25
_LEAST_SLEEP = 0.1
"""Of a spell. The kernel stops a real-time task for 50 ms if it sleeps for less than a twentieth."""
_OLDEST_STAMP = 1.0


def monotonic_stamp(stamp: float) -> float | None:
    """A time of the wall clock on the links' clock. None if the wall clock has been set since."""
    age = time.time() - stamp
    return time.monotonic() - age if 0.0 <= age < _OLDEST_STAMP else None


class RealTimeLink(ABC):
    """With `spin` it polls, until a reply is overdue.

    A terminal's bytes are passed on by a kernel thread, which may be waiting for the very core that spins for
    them. So the link offers the core. If replies stay overdue, it naps between polls for a spell, where it
    may take a real-time priority that brings it back on time.
    """

    def __init__(self, spin: bool) -> None:
        self._spin = spin
        self._deadline = self._spin_until = self._looked = self._starved_at = 0.0
        self._may_nap = hasattr(os, "sched_getscheduler") and os.sched_getscheduler(0) == os.SCHED_OTHER
        self._napping = self._overdue = False
        self._spell_ends = self._slept = 0.0

    now = staticmethod(time.monotonic)

    async def ready(self, deadline: float) -> None:
        now = time.monotonic()
        if not self._spin:
            await asyncio.sleep(0)
            self.wait(min(deadline, now + _LONGEST_NAP))
            return
        if deadline != self._deadline:
            if self._looked <= self._spin_until:
                self._starved_at = now + _STARVED
            self._deadline, self._spin_until = deadline, now + _LONGEST_SPIN
        overdue, self._looked = now > self._spin_until, now
        if self._napping:
            self._overdue |= overdue
            self._nap(now, deadline)
        elif overdue and self._may_nap and now > max(self._spell_ends, self._starved_at):
            self._may_nap = self._napping = _schedule(os.SCHED_FIFO, 1)
            self._spell_ends, self._slept = now + _SPELL, 0.0
        elif overdue:
            os.sched_yield()
        if now > self._spin_until + _LONGEST_NAP:
            await asyncio.sleep(0)

    def wait(self, deadline: float) -> None:
        remaining = deadline - time.monotonic()
        if remaining > 0:
            self._sleep_until_input(remaining)

    def close(self) -> None:
        if self._napping:
            self._napping = False
            _schedule(os.SCHED_OTHER, 0)

    def _nap(self, now: float, deadline: float) -> None:
        if now > self._spell_ends:
            self._napping = self._overdue and self._slept > _LEAST_SLEEP * _SPELL
            self._spell_ends = now + _SPELL * (1.0 if self._napping else _LEAST_SLEEP)
            self._overdue, self._slept = False, 0.0
            if not self._napping:
                _schedule(os.SCHED_OTHER, 0)
        elif now < deadline - _SHORT_NAP:
            time.sleep(_SHORT_NAP)
            self._slept += _SHORT_NAP

    @abstractmethod
    def _sleep_until_input(self, timeout: float) -> None: ...


def _schedule(policy: int, priority: int) -> bool:
    try:
        os.sched_setscheduler(0, policy, os.sched_param(priority))
    except OSError:
        return False
    return True
