"""An ODrive's watchdog and torque clamps, over any link that reaches its parameters by name."""

import math
from collections.abc import Awaitable, Callable
from contextlib import suppress

from drivers.clamps import tightest
from drivers.interface import DriverError, DriveStatus
from drivers.odrive.values import Firmware

Read = Callable[[str], Awaitable[float | None]]
"""A parameter's value, or None if the drive has none of that name. It feeds the watchdog."""

_TRIES = 5
# The drive prints six decimals of a single-precision number.
_ROUNDING = 1e-6
_TORQUE_CONSTANT = {"0.5": "{}.motor.config.torque_constant", "0.6": "{}.config.motor.torque_constant"}
_CURRENT_LIMITS = {
    "0.5": ("{}.motor.config.current_lim", "{}.motor.max_allowed_current"),
    "0.6": ("{}.config.motor.current_soft_max", "config.inverter0.current_soft_max"),
}
_TORQUE_LIMITS = {
    "0.5": ("{}.motor.config.torque_lim",),
    "0.6": ("{}.config.torque_soft_min", "{}.config.torque_soft_max"),
}


class Parameters:
    def __init__(self, axis: str, read: Read, write: Callable[[str, float], None]) -> None:
        self._axis, self._read, self._write = axis, read, write
        self._switch, self._timeout = f"{axis}.config.enable_watchdog", f"{axis}.config.watchdog_timeout"
        self._found: dict[str, float] = {}
        """What `watch` has changed, with the values that it found."""

    async def set(self, path: str, value: float) -> None:
        for _ in range(_TRIES):
            self._write(path, value)
            if (present := await self._read(path)) is not None and abs(present - value) <= _ROUNDING:
                return
        raise DriverError(f"The ODrive does not accept {path} = {value:g}. Update its firmware.")

    async def torque_constant(self, firmware: Firmware) -> float:
        """N·m per ampere, or NaN."""
        return await self._read(_TORQUE_CONSTANT[firmware].format(self._axis)) or math.nan

    async def status(
        self, description: str, firmware: Firmware, errors: tuple[str, ...], allowed: float
    ) -> DriveStatus:
        """The watchdog counts as on, within `allowed` seconds, if `watch` can switch it on."""
        details = tightest(await self._clamps(firmware))
        if (voltage := await self._read("vbus_voltage")) is not None:
            details["bus_voltage"] = voltage
        distortions = await self._velocity_clamp()
        switch, timeout = await self._read(self._switch), await self._read(self._timeout)
        if switch is None or timeout is None:
            return DriveStatus(description, "unknown", None, errors, distortions, details)
        timeout = timeout if switch and 0 < timeout < allowed else allowed
        return DriveStatus(description, "on", timeout, errors, distortions, details)

    async def watch(self, allowed: float) -> None:
        """Switch the watchdog on until `release`. Saved as on, it would make calibration fail."""
        switch, timeout = await self._read(self._switch), await self._read(self._timeout)
        if switch is None or timeout is None:
            return
        # The timeout goes first: a watchdog that was last fed with none expires as it is switched on.
        if not 0 < timeout <= allowed + _ROUNDING:
            self._found.setdefault(self._timeout, timeout)
            await self.set(self._timeout, allowed)
        if not switch:
            self._found[self._switch] = 0
            await self.set(self._switch, 1)

    async def release(self) -> None:
        """Leave the watchdog of an idle drive as it was found. If that fails, it stays on, which is safe."""
        with suppress(DriverError):
            for path in (self._switch, self._timeout):
                if path in self._found:
                    await self.set(path, self._found[path])
                    del self._found[path]

    async def _clamps(self, firmware: Firmware) -> dict[str, float]:
        clamps = {}
        constant = abs(await self.torque_constant(firmware))
        for path in (template.format(self._axis) for template in _CURRENT_LIMITS[firmware]):
            if (current := await self._read(path)) and constant > 0:
                name = f"the current limit {path} ({current:g} A at a torque constant of {constant:g} N·m/A)"
                clamps[name] = current * constant
        for path in (template.format(self._axis) for template in _TORQUE_LIMITS[firmware]):
            if (torque := await self._read(path)) is not None:
                clamps[path] = abs(torque)
        return clamps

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
