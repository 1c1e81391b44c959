"""ODrive on a serial port."""

import math
from collections.abc import Callable

from pydantic import Field

from drivers.interface import (
    ByteLink,
    DriveFaultError,
    DriverError,
    DriveStatus,
    Reading,
    Sample,
    SerialSettings,
)
from drivers.lines import LineSplitter
from drivers.odrive import serial_codec as codec
from drivers.odrive.values import (
    CLOSED_LOOP,
    IDLE,
    NOT_ENABLED,
    PASSTHROUGH,
    TORQUE_CONTROL,
    Firmware,
    blocking,
    error_names,
    wrong_firmware,
)
from drivers.polled import ATTEMPTS, PolledDriver, fault, reset

_STATE_INTERVAL = 0.05
_TRIES = 5
_STATE_CHANGE_TIME = 0.1


class ODriveSerialSettings(SerialSettings):
    axis: int = Field(0, ge=0, le=1)
    firmware: Firmware | None = None
    """Found by itself if absent."""


class ODriveSerial(PolledDriver):
    settings_type = ODriveSerialSettings
    bits_per_tick = 10 * len("-10.000000 -10.000000*255\r\n")
    request_bits = 10 * len("f 0*118\n")

    settings: ODriveSerialSettings

    def __init__(self, settings: ODriveSerialSettings, link: ByteLink, period: float) -> None:
        super().__init__(settings, link, period)
        self._port = link
        self._axis = f"axis{settings.axis}"
        self._firmware: Firmware = settings.firmware or "0.5"
        self._lines = LineSplitter(b"\n")
        self._torn = False
        self._zero = codec.encode_torque(settings.axis, 0.0)
        self._feedback_request = codec.encode_feedback_request(settings.axis)
        self._state_request = codec.encode_read(f"{self._axis}.current_state")
        self._state_due = 0.0
        self._value: bytes | None = None
        self._axis_refused = False
        self._left_control = False

    async def connect(self) -> None:
        await self.disable()
        self._firmware = "0.5" if await self._read(f"{self._axis}.active_errors") is None else "0.6"
        if self.settings.firmware is not None and self.settings.firmware != self._firmware:
            raise DriverError(wrong_firmware(self._firmware, self.settings.firmware))

    async def status(self) -> DriveStatus:
        await self._synchronise()
        version = [await self._read(f"fw_version_{part}") for part in ("major", "minor", "revision")]
        firmware = self._firmware if None in version else ".".join(f"{part:g}" for part in version)
        watched = await self._read(f"{self._axis}.config.enable_watchdog")
        timeout = await self._read(f"{self._axis}.config.watchdog_timeout")
        details: dict[str, str | float | bool] = {}
        if (voltage := await self._read("vbus_voltage")) is not None:
            details["bus_voltage"] = voltage
        allowed = self.settings.watchdog_timeout
        # The drive prints six decimals of a single-precision number.
        in_time = bool(watched) and timeout is not None and timeout <= allowed + 1e-6
        if not in_time:
            details["watchdog_remedy"] = (
                f"set {self._axis}.config.watchdog_timeout = {allowed:g} or less and "
                f"{self._axis}.config.enable_watchdog = True with odrivetool, and save the configuration"
            )
        return DriveStatus(
            f"ODrive, firmware {firmware}, {self._axis}",
            "on" if in_time else "unknown" if watched is None else "off",
            timeout if watched else None,
            blocking(await self._errors()),
            await self._velocity_clamp(),
            details,
        )

    async def clear_errors(self) -> None:
        await self._synchronise()
        for _ in range(_TRIES):
            self._write(self._zero + codec.CLEAR_ERRORS)
            if not (errors := blocking(await self._errors())):
                return
        raise fault(errors)

    async def enable(self) -> None:
        try:
            await self._synchronise()
            await self._set(f"{self._axis}.controller.config.input_mode", PASSTHROUGH)
            await self._set(f"{self._axis}.controller.config.control_mode", TORQUE_CONTROL)
            for _ in range(_TRIES):
                errors = await self._errors()
                if blocking(errors):
                    raise fault(blocking(errors))
                if errors:
                    self._write(self._zero + codec.CLEAR_ERRORS)
                self._write(self._zero + codec.encode_write(f"{self._axis}.requested_state", CLOSED_LOOP))
                if await self._reaches(CLOSED_LOOP):
                    await self._synchronise()
                    self._left_control = False
                    self._enabled = True
                    return
            raise DriveFaultError(NOT_ENABLED)
        finally:
            if not self._enabled:
                self.cut()

    async def measure(self, deadline: float) -> Reading | None:
        reading = await super().measure(deadline)
        if self._left_control:
            raise await self._why_it_left()
        return reading

    async def sample(self, deadline: float) -> list[Sample]:
        if self._left_control:
            raise await self._why_it_left()
        return await super().sample(deadline)

    async def _why_it_left(self) -> DriverError:
        self._left_control = False
        self.cut()
        await self._synchronise()
        errors = await self._errors()
        return fault(errors) if errors else reset()

    async def disable(self) -> None:
        self._left_control = False
        self.cut()
        await self._synchronise(self.cut)
        for _ in range(_TRIES):
            if await self._reaches(IDLE):
                return
            self.cut()
        raise DriverError("The ODrive does not go idle. Switch its power off.")

    async def _errors(self) -> tuple[str, ...]:
        if self._firmware == "0.6":
            active = await self._read_bits(f"{self._axis}.active_errors")
            return error_names(active | await self._read_bits(f"{self._axis}.disarm_reason"), "0.6")
        errors = error_names(await self._read_bits(f"{self._axis}.error"), "0.5")
        for path in ("error", *(f"{self._axis}.{part}.error" for part in ("motor", "encoder", "controller"))):
            if bits := await self._read_bits(path):
                errors += (f"{path} = {bits:#x}",)
        return errors

    async def _velocity_clamp(self) -> tuple[str, ...]:
        config = f"{self._axis}.controller.config"
        # Early 0.5 firmware has the second name.
        for name in ("enable_torque_mode_vel_limit", "enable_current_mode_vel_limit"):
            if await self._read(f"{config}.{name}"):
                limit = await self._read(f"{config}.vel_limit") or 0.0
                gain = await self._read(f"{config}.vel_gain") or 0.0
                if limit == math.inf and gain > 0:
                    break
                return (
                    f"The torque-mode velocity limit clamps torque to {limit * gain:.3g} N·m at rest, and to "
                    f"nothing at {limit:g} turns/s. Set {config}.{name} = False with odrivetool, "
                    "and save the configuration.",
                )
        return ()

    async def _synchronise(self, before_each_try: Callable[[], None] | None = None) -> None:
        """Afterwards no reply with a single value is on its way, which `_read` relies on."""
        if before_each_try:
            await self._insist(before_each_try)
        # Whatever an earlier program asked for comes before a value, and the value before its own feedback.
        await self._read("vbus_voltage")

    async def _reaches(self, state: int) -> bool:
        give_up = self.link.now() + _STATE_CHANGE_TIME
        while await self._read(f"{self._axis}.current_state") != state:
            if self.link.now() >= give_up:
                return False
            await self._listen(0.002)
        return True

    async def _set(self, path: str, value: int) -> None:
        for _ in range(_TRIES):
            self._write(codec.encode_write(path, value))
            if await self._read(path) == value:
                return
        raise DriverError(f"The ODrive does not accept {path} = {value}. Update its firmware.")

    async def _read_bits(self, path: str) -> int:
        value = await self._read(path)
        return int(value) if value is not None and 0 < value < math.inf else 0

    async def _read(self, path: str) -> float | None:
        """A property's value, or None if the drive has no such property."""
        self._value = None
        # The zero torque feeds the watchdog, and set-up never runs with any other.
        await self._repeat(self._zero + codec.encode_read(path), lambda: self._value is not None)
        value = codec.decode_value(self._value or b"")
        # A reply of another kind shows that no copy of this one is left to answer the next question.
        self._replies.forget()
        await self._insist(lambda: self._write(self._zero))
        return value

    async def _repeat(self, lines: bytes, until: Callable[[], bool]) -> None:
        for patience in ATTEMPTS:
            self._write(lines)
            if await self._listen(patience, until):
                return
        raise self._no_answer()

    def _receive(self) -> None:
        data = self._port.read()
        if not data:
            return
        for line in self._lines.feed(data):
            text = codec.decode_line(line)
            if text is None:
                continue
            if codec.is_feedback(text):
                self._replies.reply(text, self.link.now())
            else:
                self._on_value(text)

    def _on_value(self, text: bytes) -> None:
        if text.startswith(b"invalid motor"):
            self._axis_refused = True
            return
        # A corrupted command can draw these complaints, which answer none of our questions.
        if text in (b"unknown command", b"invalid command format"):
            return
        self._value = text
        if self._enabled and b"." not in text and codec.decode_value(text) not in (None, CLOSED_LOOP):
            self._left_control = True

    def _request(self) -> None:
        self._write(self._feedback_request)

    def _decode(self, payload: bytes) -> Reading | None:
        return codec.decode_feedback(payload)

    def _set_torque(self, torque: float) -> None:
        self._write(codec.encode_torque(self.settings.axis, torque))
        now = self.link.now()
        if now >= self._state_due:
            self._state_due = now + _STATE_INTERVAL
            self._write(self._state_request)

    def _switch_off(self) -> None:
        lines = self._zero + codec.encode_write(f"{self._axis}.requested_state", IDLE)
        self._torn = True
        self._write(lines)
        # A full queue is emptied by the write that fails on it.
        if self._torn:
            self._write(lines)

    def _write(self, lines: bytes) -> None:
        try:
            self._port.write(codec.VOID + lines if self._torn else lines)
            self._torn = False
        except OSError as error:
            self._torn = True
            self._send_failed(error)

    def _silence_advice(self) -> str:
        if self._axis_refused:
            return f"The ODrive has no {self._axis}. Correct axis in the [drive] table."
        return (
            f"No answer from an ODrive on {self.settings.port}. Check the drive's power, the wiring (TX to "
            f"RX), and that its port speaks the ASCII protocol at {self.settings.baudrate} baud."
        )
