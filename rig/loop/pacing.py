"""Waiting for an absolute deadline on the monotonic clock."""

import asyncio
import selectors
from collections.abc import Awaitable, Callable
from time import monotonic

Pace = Callable[[float], Awaitable[None]]

_LAST_STRETCH = 150e-6
"""Longer than one pass of the event loop."""
_PASS_EVERY = 0.01
_WAKE_EARLY = 100e-6


def precise() -> Pace:
    """Spin, because a core that never idles never wakes late.

    The event loop gets a pass only now and then: each pushes the tick's code out of the processor's caches.
    """
    passed = 0.0

    async def pace(deadline: float) -> None:
        nonlocal passed
        now = monotonic()
        # Ticks that leave no time for a pass must not keep it off for good.
        if now - passed > (_PASS_EVERY if now < deadline - _LAST_STRETCH else 10 * _PASS_EVERY):
            passed = now
            await asyncio.sleep(0)
        while monotonic() < deadline:
            pass

    return pace


async def economical(deadline: float) -> None:
    """Sleep through most of the wait."""
    await asyncio.sleep(max(0.0, deadline - _WAKE_EARLY - monotonic()))
    while monotonic() < deadline:
        pass


def new_event_loop() -> asyncio.AbstractEventLoop:
    """An event loop on `select`, which takes microseconds. The default, epoll, rounds up to milliseconds."""
    return asyncio.SelectorEventLoop(selectors.SelectSelector())
