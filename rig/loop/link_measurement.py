"""The loop's side of `golfrig check`: measurements that refuse nothing. `rig.commissioning` judges them."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from drivers import driver_type
from drivers.interface import Driver, DriverError, DriveStatus, Link
from rig.config.bench import BenchConfig
from rig.loop import arming
from rig.loop.pacing import Pace
from rig.loop.tick_alignment import first_deadline

_TIMING_DURATION = 1.0


@dataclass
class Survey:
    """What was found with no torque applied. The fields are filled in order, until `failure`."""

    link_opened: bool = False
    round_trip: float | None = None
    ticks: int = 0
    lateness: list[float] = field(default_factory=list)
    """Of each tick that was not missed."""
    unanswered: int = 0
    status: DriveStatus | None = None
    reports_effort: bool = False
    failure: str | None = None
    refused: bool = False
    """The failure is one of a drive that answers."""
    granted: list[str] = field(default_factory=list)


async def survey(
    config: BenchConfig,
    open_link: Callable[[], Link],
    pace: Pace,
    phase: Callable[[], float | None],
    examine: bool,
) -> Survey:
    """Without `examine` the drive's status is not asked for, because a watchdog test may enable it."""
    found = Survey()
    period = 1 / config.loop.rate
    kind: Any = driver_type(config.drive.protocol)
    try:
        with contextlib.closing(open_link()) as link, contextlib.ExitStack() as stack:
            found.link_opened = True
            driver: Driver = kind(config.drive, link, period)
            stack.callback(driver.cut)
            await driver.connect()
            found.round_trip = await arming.median_round_trip(driver, link, pace, period)
            if found.round_trip is None:
                return found
            if not arming.latency_objection(found.round_trip, config.loop.rate):
                await _time_ticks(driver, link, pace, period, phase(), found)
            # On a wire that is too slow, a drive that is fine may seem not to respond.
            if examine and not arming.wire_objection(config.drive, kind.bits_per_tick, config.loop.rate):
                found.status = await driver.status()
                found.reports_effort = type(driver).effort is not Driver.effort
    except DriverError as error:
        found.failure, found.refused = str(error), error.cause != "link_lost"
    return found


async def _time_ticks(
    driver: Driver, link: Link, pace: Pace, period: float, phase: float | None, found: Survey
) -> None:
    """Pace and ask as a run does."""
    origin = first_deadline(link.now(), period, phase)
    ticks = round(_TIMING_DURATION / period)
    for tick in range(ticks):
        deadline = origin + tick * period
        if link.now() - deadline > 0.5 * period:
            continue
        await pace(deadline)
        started = link.now()
        if started - deadline <= 0.5 * period:
            found.lateness.append(started - deadline)
            found.unanswered += await driver.measure(started + arming.REPLY_SHARE * period) is None
    found.ticks = ticks
