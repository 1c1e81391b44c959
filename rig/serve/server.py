"""Service, page and bridge together."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from rig.serve.broker import Broker
from rig.serve.jobs import Jobs
from rig.serve.mqtt import bridged
from rig.serve.service import Service
from rig.serve.web import serving
from rig.system import signals


@contextlib.asynccontextmanager
async def served(service: Service, host: str, port: int, broker: Broker | None) -> AsyncIterator[str]:
    """Gives the page's address. On leaving, the club is stopped while the clients can still watch."""
    async with contextlib.AsyncExitStack() as stack:
        url = await stack.enter_async_context(serving(service, host, port))
        await stack.enter_async_context(service.running())
        if broker is not None:
            await stack.enter_async_context(bridged(service, broker))
        stack.push_async_callback(service.wind_down)
        yield url


async def serve_until_signalled(
    jobs: Jobs, name: str, host: str, port: int, broker: Broker | None, ready: Callable[[str], None]
) -> str | None:
    """Returns the signal's cause if it cut a command short."""
    service = Service(jobs, name)
    events, over = asyncio.get_running_loop(), asyncio.Event()
    causes: list[str] = []
    cut_short = False

    def on_signal(number: int) -> None:
        nonlocal cut_short
        cut_short |= service.busy
        causes.append(signals.CAUSES[number])
        jobs.bench.heed_signal(causes[-1], 1 if jobs.bench.virtual_time else len(causes))
        service.refuse_from_now_on()
        events.call_soon_threadsafe(over.set)

    with signals.handled(on_signal):
        async with served(service, host, port, broker) as url:
            ready(url)
            await over.wait()
    return causes[0] if cut_short else None
