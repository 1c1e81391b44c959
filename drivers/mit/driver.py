"""A motor in MIT mode. Only a command draws a reply, so each tick's request carries the torque."""

from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.counter import unwrap
from drivers.interface import CanSettings, DriveFaultError, DriveStatus, FrameLink, Reading
from drivers.mit import codec
from drivers.polled import CanDriver, fault, reset

# The protocol has no state. A motor that has rebooted still answers, but makes no torque.
_LONGEST_WITHOUT_TORQUE = 0.1
_NOTICEABLE_STEPS = 6


class MitSettings(CanSettings):
    node: int = Field(1, ge=1, le=255)
    host_id: int = Field(0, ge=0, le=0x7FF)
    """The identifier of the motor's replies, unless it uses its own."""
    model: str | None = None
    """A preset for the four settings below, each of which overrides it."""
    position_range: float | None = Field(None, gt=0)
    velocity_range: float | None = Field(None, gt=0)
    torque_range: float | None = Field(None, gt=0)
    direction: Literal[1, -1] | None = None

    @model_validator(mode="after")
    def _ranges_are_known(self) -> Self:
        self.ranges()
        return self

    def ranges(self) -> codec.Ranges:
        models = ", ".join(map(repr, codec.PRESETS))
        if self.model is not None and self.model not in codec.PRESETS:
            raise ValueError(f"unknown model {self.model!r}; the presets are {models}")
        preset = codec.PRESETS.get(self.model or "", codec.Ranges(0.0, 0.0, 0.0, 1))
        ranges = codec.Ranges(
            self.position_range or preset.position,
            self.velocity_range or preset.velocity,
            self.torque_range or preset.torque,
            self.direction or preset.direction,
        )
        if not all(ranges):
            raise ValueError(f"set model ({models}), or position_range, velocity_range and torque_range")
        return ranges


class MitCan(CanDriver):
    settings_type = MitSettings
    bits_per_tick = 135 + 135
    request_bits = 120
    command_delay = 1

    settings: MitSettings

    def __init__(self, settings: MitSettings, link: FrameLink, period: float) -> None:
        super().__init__(settings, link, period)
        self._ranges = settings.ranges()
        self._step = codec.torque_step(self._ranges)
        self._zero = codec.encode_torque(0.0, self._ranges)
        self._reply_identifiers = (settings.host_id, settings.node)
        # An idle motor is polled by disabling it again, which can never move it.
        self._frame = codec.DISABLE
        self._torque = 0.0
        self._count: int | None = None
        self._time_without_torque = 0.0

    async def connect(self) -> None:
        await self.disable()

    async def status(self) -> DriveStatus:
        reply = await self._insist()
        return DriveStatus(
            f"{self.settings.model or 'Motor'} in MIT mode, CAN node {self._node}",
            "absent",
            errors=codec.decode_errors(reply),
            details={
                "max_torque": self._ranges.torque,
                "torque_step": self._step,
                "reports_errors": len(reply) == 8,
                "watchdog_remedy": "MIT mode has none: fit a hardware emergency stop, "
                "then set allow_no_watchdog = true in the [drive] table",
            },
        )

    async def clear_errors(self) -> None:
        if codec.decode_errors(await self._insist()):
            # No frame is made for this, but firmware may forget an error when it is enabled again.
            try:
                await self._enable_without_kick()
            finally:
                self.cut()
        if errors := codec.decode_errors(await self._insist()):
            raise DriveFaultError(
                f"The motor still reports an error: {', '.join(errors)}. "
                "Remove its cause, and switch the motor's power off and on."
            )

    async def enable(self) -> None:
        try:
            if errors := codec.decode_errors(await self._insist()):
                raise fault(errors)
            await self._enable_without_kick()
            # Only a reply to the frame alone shows that it has arrived.
            self._frame = codec.ENABLE
            await self._insist()
            self._set_torque(0.0)
            await self._insist()
            self._time_without_torque = 0.0
            self._enabled = True
        finally:
            if not self._enabled:
                self.cut()

    async def disable(self) -> None:
        self.cut()
        await self._insist()

    def encoded(self, torque: float) -> float:
        return codec.nearest_torque(torque, self._ranges)

    async def _enable_without_kick(self) -> None:
        """Enabling replays the last command, and a disabled motor may ignore a new one.

        So zero torque goes out before the enabling frame and right behind it.
        """
        self._send_all(self._zero, codec.ENABLE, self._zero, codec.ENABLE)
        self._set_torque(0.0)
        await self._insist()

    def _request(self) -> None:
        self._send(self._node, self._frame)

    def _on_frame(self, identifier: int, data: bytes) -> None:
        if identifier not in self._reply_identifiers or len(data) not in codec.REPLY_LENGTHS:
            return
        if data[0] != self._node:
            self._other_nodes.add(data[0])
            return
        self._replies.reply(data, self._arrived())
        if self._enabled and (errors := codec.decode_errors(data)):
            raise self._stopped(fault(errors))

    def _decode(self, payload: bytes) -> Reading:
        count, velocity, torque = codec.decode_reply(payload, self._ranges)
        self._count = unwrap(count, self._count, codec.POSITION_BITS)
        if abs(torque) > self._step:
            self._time_without_torque = 0.0
        elif abs(self._torque) > _NOTICEABLE_STEPS * self._step:
            self._time_without_torque += self.period
            if self._time_without_torque > max(_LONGEST_WITHOUT_TORQUE, 3 * self.period):
                raise self._stopped(reset())
        return Reading(codec.position_of(self._count, self._ranges), velocity, torque)

    def _set_torque(self, torque: float) -> None:
        self._torque = torque
        self._frame = codec.encode_torque(torque, self._ranges)

    def _switch_off(self) -> None:
        self._torque = 0.0
        self._frame = codec.DISABLE
        # No watchdog would make up for a lost frame.
        self._send_all(self._zero, codec.DISABLE, codec.DISABLE)

    def _send_all(self, *frames: bytes) -> None:
        for frame in frames:
            self._replies.asked(self.link.now())
            self._send(self._node, frame)
