"""How a link waits for input in real time."""

import asyncio
import os
import time
from abc import ABC, abstractmethod

# asyncio rounds its timeouts up to whole milliseconds. So a link sleeps by itself, in naps short
# enough for the event loop's other work.
_LONGEST_NAP = 0.002
# A terminal's bytes are passed on by a kernel thread. If a reply is slow, that thread may be waiting for the
# very core that spins for it. So the core is offered then, but not left idle, from which it would wake late.
_LONGEST_SPIN = 300e-6
_OLDEST_STAMP = 1.0


def monotonic_stamp(stamp: float) -> float | None:
    """A time of the wall clock on the links' clock. None if the wall clock has been set since."""
    age = time.time() - stamp
    return time.monotonic() - age if 0.0 <= age < _OLDEST_STAMP else None


class RealTimeLink(ABC):
    def __init__(self, spin: bool) -> None:
        self._spin = spin
        self._deadline = self._spin_until = 0.0

    now = staticmethod(time.monotonic)

    async def ready(self, deadline: float) -> None:
        if not self._spin:
            await asyncio.sleep(0)
            self.wait(min(deadline, time.monotonic() + _LONGEST_NAP))
        elif deadline != self._deadline:
            self._deadline, self._spin_until = deadline, time.monotonic() + _LONGEST_SPIN
        elif time.monotonic() > self._spin_until:
            await asyncio.sleep(0)
            os.sched_yield()

    def wait(self, deadline: float) -> None:
        remaining = deadline - time.monotonic()
        if remaining > 0:
            self._sleep_until_input(remaining)

    @abstractmethod
    def _sleep_until_input(self, timeout: float) -> None: ...
