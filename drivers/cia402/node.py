"""The CANopen side of the driver: objects, PDO mapping, network state and the host's heartbeat."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Self

from pydantic import Field, model_validator

from drivers.cia402 import codec
from drivers.cia402.codec import Entry
from drivers.interface import CanSettings, FrameLink
from drivers.polled import ATTEMPTS, CanDriver, broken

_ALL_NODES = range(1, 128)
_USUAL_PDOS, _MOST_PDOS = 4, 64
_LIFE_TIME_FACTOR = 4


class Cia402Settings(CanSettings):
    node: int = Field(1, ge=1, le=127)
    host_id: int = Field(127, ge=1, le=127)
    """The node id under which the host sends its heartbeat."""
    counts_per_turn: float | None = Field(None, gt=0)
    """Position counts per turn of the motor. Read from the drive if absent."""
    rated_torque: float | None = Field(None, gt=0)
    """In N·m. Read from object 0x6076 if absent."""

    @model_validator(mode="after")
    def _ids_differ(self) -> Self:
        if self.node == self.host_id:
            raise ValueError("node and host_id must differ; set host_id to an id that is free on the bus")
        return self


class CanOpenNode(CanDriver):
    settings: Cia402Settings

    def __init__(self, settings: Cia402Settings, link: FrameLink, period: float) -> None:
        super().__init__(settings, link, period)
        self._accepts: Callable[[bytes], bool] | None = None
        self._sdo_reply: bytes | None = None
        self._next_heartbeat = math.inf
        self._guarding = self._guard_heard = False
        self._tpdo_length = codec.TPDO_LENGTH

    async def _access(self, entry: Entry, value: int | None = None) -> int:
        """Read an object, or write `value` to it."""
        # Imported here: canopen is slow to load, and `cut` has to be quick.
        from drivers.cia402.sdo import access

        for patience in ATTEMPTS:
            # A transfer blocks, so the event loop gets its turn in between.
            await self._listen(0.0)
            if (result := access(partial(self._transfer, patience), entry, value)) is not None:
                return result
        raise self._no_answer()

    async def _optional(self, entry: Entry, value: int | None = None) -> int | None:
        from drivers.cia402.sdo import RefusedError

        with suppress(RefusedError):
            return await self._access(entry, value)
        return None

    def _transfer(self, patience: float, request: bytes, accepts: Callable[[bytes], bool]) -> bytes | None:
        self._accepts, self._sdo_reply = accepts, None
        self._send(codec.SDO_REQUEST + self._node, request)
        deadline = self.link.now() + patience
        try:
            while self._sdo_reply is None and self.link.now() < deadline:
                self._beat()
                self.link.wait(min(deadline, self._next_heartbeat))
                self._receive()
        except OSError as error:
            raise broken(error) from error
        return self._sdo_reply

    def _on_frame(self, identifier: int, data: bytes) -> None:
        service, node = identifier & 0x780, identifier & 0x7F
        if node != self._node:
            if node and (service, len(data)) in ((codec.HEARTBEAT, 1), (codec.SDO_REPLY, 8)):
                self._other_nodes.add(node)
        elif service == codec.SDO_REPLY and len(data) == 8 and self._accepts and self._accepts(data):
            self._sdo_reply = data
        elif service == codec.HEARTBEAT and len(data) == 1:
            self._guard_heard = True

    async def _look_for_other_nodes(self) -> None:
        """Ask every node for its device type, which changes nothing in it."""
        for node in _ALL_NODES:
            self._send(codec.SDO_REQUEST + node, codec.SDO_READ_DEVICE_TYPE)
            await self._listen(300 / self._bitrate)
        await self._listen(0.05)

    async def _map_pdos(self) -> None:
        """One synchronous PDO each way. The others are switched off, to keep the bus free."""
        from drivers.cia402.sdo import RefusedError

        await self._map(codec.RPDO_PARAMETERS, codec.RPDO + self._node, codec.RPDO_CONTENT)
        try:
            await self._map(codec.TPDO_PARAMETERS, codec.TPDO + self._node, codec.TPDO_CONTENT)
            self._tpdo_length = codec.TPDO_LENGTH
        except RefusedError:
            await self._map(codec.TPDO_PARAMETERS, codec.TPDO + self._node, codec.TPDO_CONTENT[:-1])
            self._tpdo_length = codec.SHORT_TPDO_LENGTH

    async def _map(self, parameters: int, identifier: int, content: tuple[Entry, ...]) -> None:
        cob_id, mapping = Entry(parameters, 1, "I"), parameters + 0x200
        # Some drives insist on the bit that forbids remote requests, so it stays as it was.
        wanted = await self._access(cob_id) & codec.PDO_NO_REMOTE | identifier
        for number in range(_MOST_PDOS):
            other = Entry(parameters + number, 1, "I")
            if (present := await self._optional(other)) is None and number >= _USUAL_PDOS:
                break
            if present is not None and not present & codec.PDO_INVALID:
                await self._optional(other, present | codec.PDO_INVALID)
        await self._ensure(Entry(parameters, 2, "B"), 1)
        if parameters == codec.TPDO_PARAMETERS:
            # Vendors ship an inhibit time of up to 30 ms, and some stacks apply it to synchronous PDOs too.
            await self._optional(Entry(parameters, 3, "H"), 0)
        await self._access(Entry(mapping, 0, "B"), 0)
        for place, entry in enumerate(content, start=1):
            await self._access(Entry(mapping, place, "I"), codec.mapping_of(entry))
        await self._access(Entry(mapping, 0, "B"), len(content))
        await self._ensure(cob_id, wanted)

    async def _ensure(self, entry: Entry, value: int) -> None:
        """Write an object, unless it has the value already: then it may as well be read-only."""
        if await self._optional(entry) != value:
            await self._access(entry, value)

    async def _watch_host(self) -> bool:
        """Have the drive fault when our heartbeat or guarding stops. It starts to watch at the first one."""
        milliseconds = max(1, round(1000 * self.settings.watchdog_timeout))
        await self._optional(codec.ABORT_CONNECTION_OPTION, codec.FAULT_ON_LOST_CONNECTION)
        ignores_loss = await self._optional(codec.ABORT_CONNECTION_OPTION) == 0
        consumes = await self._takes(codec.HEARTBEAT_CONSUMER, self.settings.host_id << 16 | milliseconds)
        self._guarding = not consumes and await self._start_guarding(milliseconds)
        return (consumes or self._guarding) and not ignores_loss

    async def _start_guarding(self, milliseconds: int) -> bool:
        if await self._optional(codec.GUARD_TIME, 0) is None:
            return False
        # A node that sends heartbeats takes no part in guarding.
        await self._optional(codec.HEARTBEAT_PRODUCER, 0)
        self._guard_heard = False
        for patience in ATTEMPTS:
            self._guard()
            if await self._listen(patience, lambda: self._guard_heard):
                factor = min(_LIFE_TIME_FACTOR, milliseconds)
                return await self._takes(codec.LIFE_TIME_FACTOR, factor) and await self._takes(
                    codec.GUARD_TIME, milliseconds // factor
                )
        return False

    async def _stop_watching(self) -> None:
        await self._optional(codec.HEARTBEAT_CONSUMER, 0)
        await self._optional(codec.GUARD_TIME, 0)

    async def _takes(self, entry: Entry, value: int) -> bool:
        return await self._optional(entry, value) is not None and await self._optional(entry) == value

    def _beat(self) -> None:
        now = self.link.now()
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + self.settings.watchdog_timeout / 5
            if self._guarding:
                self._guard()
            else:
                self._send(codec.HEARTBEAT + self.settings.host_id, codec.OPERATIONAL)

    def _guard(self) -> None:
        # The request's length is that of the reply.
        self._send(codec.HEARTBEAT + self._node, b"\0", True)

    def _set_network_state(self, command: int) -> None:
        self._send(codec.NMT, bytes((command, self._node)))
