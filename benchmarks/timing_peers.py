"""The loops that timing.py compares with. Each asks for a position and sends zero torque.

They use the same driver and get the same priority as the real loop. Their work is a lab script's: a clipped
PD torque, which is not sent, and a row appended to a list.
"""

import asyncio
import gc
import os
from collections.abc import AsyncIterator
from time import monotonic

import numpy as np
from loop_rate_limiters import AsyncRateLimiter

from drivers import driver_type, open_link
from rig.config.bench import BenchConfig
from rig.loop.tick_alignment import first_deadline, interruptions, quietest_phase
from rig.system.priority import claim_priority

PERIOD = 0.001
Ticks = AsyncIterator[int]


async def sleeping(origin: float, count: int) -> Ticks:
    for tick in range(count):
        await asyncio.sleep(origin + tick * PERIOD - monotonic())
        yield tick


async def rate_limited(origin: float, count: int) -> Ticks:
    limiter = AsyncRateLimiter(1 / PERIOD, warn=False)
    for tick in range(count):
        await limiter.sleep()
        if monotonic() > origin + count * PERIOD:
            return
        yield tick


async def busy(origin: float, count: int) -> Ticks:
    """As lab scripts do it: each period counts from the start of the last."""
    last = origin - PERIOD
    for tick in range(count):
        while (now := monotonic()) < last + PERIOD:
            pass
        if now > origin + count * PERIOD:
            return
        last = now
        yield tick


async def floor(origin: float, count: int) -> Ticks:
    """Spins to absolute deadlines, and picks its phase and skips a tick by the real loop's rules."""
    for tick in range(count):
        while (now := monotonic()) < origin + tick * PERIOD:
            pass
        if now - origin - tick * PERIOD <= PERIOD / 2:
            yield tick


PEERS = {"asyncio.sleep": sleeping, "loop-rate-limiters": rate_limited, "busy wait": busy, "floor": floor}


def run_peer(name: str, config: BenchConfig, seconds: float) -> dict:
    os.setsid()
    claim_priority(spinning=True)
    gc.disable()
    return asyncio.run(_run(name, config, round(seconds / PERIOD)))


async def _run(name: str, config: BenchConfig, count: int) -> dict:
    link = open_link(config.drive, spin=True)
    driver = driver_type(config.drive.protocol)(config.drive, link, PERIOD)
    await driver.connect()
    phase = quietest_phase(interruptions(), PERIOD) if name == "floor" else None
    await driver.enable()
    rows, log, position = [], [], 0.0
    origin = first_deadline(monotonic(), PERIOD, phase)
    try:
        async for tick in PEERS[name](origin, count):
            start = monotonic()
            reading = await driver.measure(start + 0.9 * PERIOD)
            answered = monotonic()
            if reading is not None:
                velocity, position = (reading.position - position) / PERIOD, reading.position
                log.append((start, position, min(max(-2.0 * position - 0.1 * velocity, -1.0), 1.0)))
            work = monotonic() - answered
            driver.command(0.0)
            rows.append((tick, start - origin, answered - start, work, reading is None))
    finally:
        await driver.disable()
        link.close()
    tick, start, round_trip, work, unanswered = np.array(rows).T
    return {
        "tick": tick,
        "start": start,
        "round_trip": round_trip,
        "work": work,
        "unanswered": unanswered,
        "due": count,
    }
