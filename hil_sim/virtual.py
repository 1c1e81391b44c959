"""The simulator in the host's own process. Time moves only while the host waits."""

import math
import mmap
from collections import deque
from typing import Any

from hil_sim.parameters import PlantParameters
from hil_sim.simulator import Simulator
from hil_sim.slcan import LARGEST_STANDARD_ID, Frame
from hil_sim.truth import TRACE_BYTES
from hil_sim.world import World

_INBOX_LENGTH = 1024


class VirtualLink:
    """The host's end of the wire. `write` and `read` serve a serial port, the other methods CAN."""

    extended_heard: int | None = None

    def __init__(self, world: World) -> None:
        self._schedule, self._wire = world.schedule, world.wire
        self._inbox: deque[Any] = deque()
        world.wire.at_host = self._arrive

    def _arrive(self, message: object) -> None:
        if isinstance(message, tuple) and message[0] > LARGEST_STANDARD_ID:
            self.extended_heard = message[0]
        # Like a kernel's buffer, a full one keeps what is old and loses what is new.
        elif len(self._inbox) < _INBOX_LENGTH:
            self._inbox.append(message)

    def now(self) -> float:
        return self._schedule.time

    async def ready(self, deadline: float) -> None:
        self.wait(deadline)

    def wait(self, deadline: float) -> None:
        self._schedule.run_to(deadline, self._inbox)
        # What is delivered together can be read together.
        self._schedule.run_to(self._schedule.time)

    def close(self) -> None:
        """Forget unread input. Like a port, the link can be used again."""
        self._inbox.clear()

    def write(self, data: bytes) -> None:
        for line in bytes(data).splitlines(keepends=True):
            self._wire.from_host(line)

    def read(self) -> bytes:
        data = b"".join(self._inbox)
        self._inbox.clear()
        return data

    def send(self, identifier: int, data: bytes, remote: bool = False) -> None:
        if not 0 <= identifier < 0x800 or len(data) > 8:
            raise ValueError("a CAN frame has an 11-bit identifier and at most 8 bytes")
        self._wire.from_host((identifier, b"" if remote else bytes(data), remote))

    def receive(self) -> Frame | None:
        return self._inbox.popleft() if self._inbox else None

    def discard_unsent(self) -> None:
        self._wire.discard_unsent()


class VirtualSimulator(Simulator):
    """Seeded, repeatable and faster than real time. A driver talks to it through `link`."""

    def __init__(
        self, protocol: str, plant: str | PlantParameters = "paper", *, seed: int = 0, **device_options: Any
    ) -> None:
        super().__init__(protocol, plant, seed, device_options)
        self._trace_memory = mmap.mmap(-1, TRACE_BYTES)
        self._world = World(self._setup, 0.0, self._trace_memory, real_time=False)
        self.link = VirtualLink(self._world)

    def now(self) -> float:
        return self._world.schedule.time

    def advance_to(self, time: float) -> None:
        """Let everything happen that is due by `time`. The clock never goes back."""
        if not time < math.inf:
            raise ValueError(f"cannot advance to {time}: give a finite time")
        self._world.schedule.run_to(time)

    def close(self) -> None:
        self.link.close()

    def _port(self) -> str:
        return "virtual"

    def _ask(self, method: str, *arguments: object) -> Any:
        return getattr(self._world, method)(*arguments)
