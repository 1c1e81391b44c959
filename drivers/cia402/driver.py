"""A CiA 402 drive in cyclic synchronous torque mode: one SYNC, one TPDO and one RPDO per tick."""

import math
from collections.abc import Callable
from functools import partial

from drivers.cia402 import codec
from drivers.cia402.node import CanOpenNode, Cia402Settings
from drivers.counter import unwrap
from drivers.interface import DriveFaultError, DriverError, DriveStatus, FrameLink, NoAnswerError, Reading
from drivers.polled import ATTEMPTS, PATIENCE, fault, reset

_ENABLING = (
    (codec.SHUTDOWN, "READY TO SWITCH ON"),
    (codec.SWITCH_ON, "SWITCHED ON"),
    (codec.ENABLE_OPERATION, "OPERATION ENABLED"),
)


class Cia402(CanOpenNode):
    settings_type = Cia402Settings
    bits_per_tick = 55 + 135 + 95
    request_bits = 50
    # The drive acts on an RPDO at the next SYNC.
    command_delay = 1

    def __init__(self, settings: Cia402Settings, link: FrameLink, period: float) -> None:
        super().__init__(settings, link, period)
        self._tpdo = codec.TPDO + self._node
        self._rpdo = codec.RPDO + self._node
        self._mapped = False
        self._radians_per_count = self._torque_unit = math.nan
        self._count: int | None = None
        self._emergency = 0

    async def connect(self) -> None:
        try:
            await self.disable()
        except NoAnswerError:
            await self._look_for_other_nodes()
            raise self._no_answer() from None
        await self._read_scales()
        await self._configure()

    async def status(self) -> DriveStatus:
        errors = await self._blocking_errors()
        if not self._mapped:
            await self._configure()
        watched = await self._watch_host()
        rated = 1000 * self._torque_unit
        details: dict[str, str | float | bool] = {
            "rated_torque": rated,
            "torque_step": self._torque_unit,
            "counts_per_turn": math.tau / self._radians_per_count,
        }
        if (limit := await self._optional(codec.MAX_TORQUE)) is not None:
            details["max_torque"] = limit * self._torque_unit
        if not watched:
            details["watchdog_remedy"] = (
                "the drive must accept a heartbeat consumer (object 0x1016) "
                "and react when it expires (object 0x6007); see its object manual"
            )
        vendor, product = await self._optional(codec.VENDOR), await self._optional(codec.PRODUCT)
        return DriveStatus(
            f"CiA 402 drive, vendor {vendor or 0:#x}, product {product or 0:#x}, CANopen node {self._node}",
            "on" if watched else "off",
            self.settings.watchdog_timeout if watched else None,
            errors,
            await self._distortions(rated),
            details,
        )

    async def clear_errors(self) -> None:
        await self._reset_fault()
        await self._configure()

    async def enable(self) -> None:
        from drivers.cia402.sdo import is_in_state, state_name

        try:
            if errors := await self._blocking_errors():
                raise fault(errors)
            await self._reset_fault()
            # The boot-up message of a drive that lost its mapping may have gone unheard.
            await self._configure()
            await self._watch_host()
            self._next_heartbeat = -math.inf
            for controlword, state in _ENABLING:
                await self._access(codec.CONTROLWORD, controlword)
                if not await self._reaches(partial(is_in_state, state)):
                    raise DriveFaultError(
                        f"The drive does not reach the state {state}, but stays in "
                        f"{state_name(await self._access(codec.STATUSWORD))}. "
                        "Check its motor supply, its enable input and its safe-torque-off inputs."
                    )
            if await self._access(codec.MODE_DISPLAY) != codec.CYCLIC_SYNCHRONOUS_TORQUE:
                raise DriverError("The drive does not enter cyclic synchronous torque mode; see its manual.")
            # One RPDO that replaces whatever the drive holds for the next SYNC must get through.
            for _ in range(3):
                self._set_torque(0.0)
            self._replies.forget()
            self._enabled = True
        finally:
            if not self._enabled:
                self.cut()

    async def disable(self) -> None:
        self.cut()
        await self._access(codec.CONTROLWORD, codec.DISABLE_VOLTAGE)
        if not await self._reaches(lambda word: not codec.is_powered(word)):
            raise DriverError("The drive does not switch its motor off. Switch its power off.")
        await self._access(codec.TARGET_TORQUE, 0)
        # Only now may the drive stop watching, so that an idle one does not fault.
        await self._optional(codec.HEARTBEAT_CONSUMER, 0)
        if self._mapped:
            try:
                await self._start()
            except NoAnswerError:
                # The motor is off all the same. It may have rebooted unheard, and lost its mapping.
                self._mapped = False

    async def _read_scales(self) -> None:
        counts = self.settings.counts_per_turn
        if counts is None:
            increments = await self._optional(codec.ENCODER_INCREMENTS) or 0
            revolutions = await self._optional(codec.MOTOR_REVOLUTIONS) or 1
            # Some drives leave both at their default of 1.
            counts = increments / revolutions if increments > revolutions else 0
        rated = self.settings.rated_torque or (await self._optional(codec.RATED_TORQUE) or 0) / 1000
        for name, value in (("counts_per_turn", counts), ("rated_torque", rated)):
            if not value:
                raise DriverError(f"The drive does not tell its {name}. Set it in the [drive] table.")
        self._radians_per_count = math.tau / counts
        self._torque_unit = rated / 1000

    async def _distortions(self, rated: float) -> tuple[str, ...]:
        found = []
        if offset := await self._optional(codec.TORQUE_OFFSET):
            found.append(f"The drive adds {offset * self._torque_unit:g} N·m. Set object 0x60B2 to 0.")
        own = (await self._optional(codec.RATED_TORQUE) or 0) / 1000
        if own and not math.isclose(own, rated, rel_tol=0.005):
            found.append(
                f"The drive scales torque by a rated torque of {own:g} N·m, the bench file by {rated:g} N·m. "
                "Correct object 0x6076, or rated_torque in the [drive] table."
            )
        return tuple(found)

    async def _configure(self) -> None:
        self._mapped = False
        # Network commands are not acknowledged, so this one is repeated.
        for _ in range(3):
            self._set_network_state(codec.NMT_PRE_OPERATIONAL)
            await self._access(codec.TARGET_TORQUE, 0)
        await self._map_pdos()
        await self._access(codec.MODE, codec.CYCLIC_SYNCHRONOUS_TORQUE)
        value, exponent = codec.cycle_time(self.period)
        if await self._optional(codec.CYCLE_EXPONENT, exponent) is not None or exponent == -3:
            await self._optional(codec.CYCLE_VALUE, value)
        self._mapped = True
        await self._start()

    async def _start(self) -> None:
        """Make the node operational, which shows in its answering a SYNC."""
        for patience in ATTEMPTS:
            self._set_network_state(codec.NMT_START)
            await self._access(codec.STATUSWORD)
            self._replies.forget()
            self._send(self._rpdo, codec.encode_rpdo(codec.DISABLE_VOLTAGE, 0))
            if await self._exchange(self.link.now() + patience) is not None:
                return
        raise NoAnswerError("The drive answers SDOs but no SYNC. It must take SYNC on 0x80 (object 0x1005).")

    async def _blocking_errors(self) -> tuple[str, ...]:
        """A lost heartbeat only means that an earlier host has gone."""
        from drivers.cia402.sdo import describe_error

        if not codec.is_faulty(await self._access(codec.STATUSWORD)):
            return ()
        code = await self._error_code()
        return () if code == codec.HEARTBEAT_ERROR else (describe_error(code),)

    async def _error_code(self) -> int:
        code = await self._optional(codec.ERROR_CODE) or await self._optional(codec.NEWEST_ERROR)
        return (code or self._emergency) & 0xFFFF

    async def _reset_fault(self) -> None:
        from drivers.cia402.sdo import describe_error

        if not codec.is_faulty(await self._access(codec.STATUSWORD)):
            return
        await self._optional(codec.HEARTBEAT_CONSUMER, 0)
        # The reset acts on the rising edge of its bit.
        await self._access(codec.CONTROLWORD, codec.DISABLE_VOLTAGE)
        await self._access(codec.CONTROLWORD, codec.FAULT_RESET)
        cleared = await self._reaches(lambda word: not codec.is_faulty(word))
        await self._access(codec.CONTROLWORD, codec.DISABLE_VOLTAGE)
        if not cleared:
            raise fault((describe_error(await self._error_code()),))
        self._emergency = 0

    async def _reaches(self, wanted: Callable[[int], bool]) -> bool:
        give_up = self.link.now() + PATIENCE
        while not wanted(await self._access(codec.STATUSWORD)):
            if self.link.now() >= give_up:
                return False
            await self._listen(0.002)
        return True

    def _request(self) -> None:
        self._send(codec.SYNC, b"")

    def _on_frame(self, identifier: int, data: bytes) -> None:
        if identifier == self._tpdo:
            if len(data) == codec.TPDO_LENGTH and self._mapped:
                self._replies.reply(data, self._arrived())
        elif identifier == codec.EMCY + self._node and len(data) == 8:
            self._emergency = codec.decode_emergency(data)
            if self._emergency and self._enabled:
                raise self._faulted()
        elif identifier == codec.HEARTBEAT + self._node and data == codec.BOOT_UP:
            self._mapped = False
            self._count = None
            if self._enabled:
                raise self._stopped(reset())
        else:
            super()._on_frame(identifier, data)

    def _faulted(self) -> DriverError:
        from drivers.cia402.sdo import describe_error

        return self._stopped(fault((describe_error(self._emergency),)))

    def _decode(self, payload: bytes) -> Reading:
        statusword, count, torque = codec.decode_tpdo(payload)
        if self._enabled and not codec.is_enabled(statusword):
            raise self._faulted() if codec.is_faulty(statusword) else self._stopped(reset())
        self._count = unwrap(count, self._count, 32)
        return Reading(self._count * self._radians_per_count, math.nan, torque * self._torque_unit)

    def encoded(self, torque: float) -> float:
        return round(torque / self._torque_unit) * self._torque_unit

    def _set_torque(self, torque: float) -> None:
        self._send(self._rpdo, codec.encode_rpdo(codec.ENABLE_OPERATION, torque / self._torque_unit))
        self._beat()

    def _switch_off(self) -> None:
        self._next_heartbeat = math.inf
        # Under a mapping that is not ours, these bytes could mean anything.
        if self._mapped:
            self._send(self._rpdo, codec.encode_rpdo(codec.DISABLE_VOLTAGE, 0))
            self._ask_for_sample(self.link.now())
        self._send(codec.SDO_REQUEST + self._node, codec.SDO_DISABLE_VOLTAGE)
