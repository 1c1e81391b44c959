"""A CiA 402 drive in cyclic synchronous torque mode: one SYNC, one TPDO and one RPDO per tick."""

import math
from collections.abc import Callable
from functools import partial

from drivers.cia402 import codec, units
from drivers.cia402.node import CanOpenNode, Cia402Settings
from drivers.clamps import tightest
from drivers.counter import unwrap
from drivers.interface import DriveFaultError, DriverError, DriveStatus, FrameLink, NoAnswerError, Reading
from drivers.polled import ATTEMPTS, PATIENCE, fault, reset

_ENABLING = (
    (codec.SHUTDOWN, "READY TO SWITCH ON"),
    (codec.SWITCH_ON, "SWITCHED ON"),
    (codec.ENABLE_OPERATION, "OPERATION ENABLED"),
)
_LOCAL_CONTROL = "it does not take commands from the bus (statusword bit 9 is 0; switch it to remote control)"
_NO_TORQUE_MODE = (
    "The drive does not have cyclic synchronous torque mode (mode 10 of object 0x6060), which golfrig needs. "
    "See whether its manual or a newer firmware offers it."
)
_UNTOLD = {
    "counts_per_turn": "what object 0x6064 counts in one turn of the motor",
    "rated_torque": "the N·m that a target torque of 1000 gives",
}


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
        self._emergency = self._statusword = self._remote = 0
        self._vendor = units.Vendor()
        self._mode_confirmed = False

    async def connect(self) -> None:
        try:
            await self.disable()
        except NoAnswerError:
            await self._look_for_other_nodes()
            raise self._no_answer() from None
        await self._select_torque_mode()
        await self._read_scales()
        await self._configure()

    async def status(self) -> DriveStatus:
        errors = await self._blocking_errors()
        if not self._mapped:
            await self._configure()
        watched = await self._watch_host()
        await self._stop_watching()
        if not errors and not await self._obeys():
            errors = (_LOCAL_CONTROL,)
        rated = 1000 * self._torque_unit
        details: dict[str, str | float | bool] = {
            "rated_torque": rated,
            "torque_step": self._torque_unit,
            "counts_per_turn": math.tau / self._radians_per_count,
        }
        limits = await units.torque_limits(self._optional, self._vendor)
        details |= tightest({name: size * rated for name, size in limits.items()})
        if not watched:
            details["watchdog_remedy"] = (
                "the drive must accept a heartbeat consumer (object 0x1016) or node guarding (0x100C), "
                "and react when it expires (object 0x6007). If it cannot, fit a hardware emergency stop, "
                "then set allow_no_watchdog = true in the [drive] table"
            )
        vendor, product = await self._optional(codec.VENDOR), await self._optional(codec.PRODUCT)
        make = f"{self._vendor.name} CiA 402 drive".strip()
        return DriveStatus(
            f"{make}, vendor {vendor or 0:#x}, product {product or 0:#x}, CANopen node {self._node}",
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
        try:
            if errors := await self._blocking_errors():
                raise fault(errors)
            await self._reset_fault()
            # The boot-up message of a drive that lost its mapping may have gone unheard.
            await self._configure()
            await self._watch_host()
            self._next_heartbeat = -math.inf
            for controlword, state in _ENABLING:
                await self._step_to(state, controlword)
            if not (self._mode_confirmed or await self._shows_torque_mode()):
                raise DriverError(_NO_TORQUE_MODE)
            # Many drives never set the bit, so only its going counts.
            self._remote = self._statusword & codec.REMOTE
            self._enabled, self._streams_since = True, self.link.now()
        finally:
            if not self._enabled:
                self.cut()

    async def disable(self) -> None:
        self.cut()
        if not self._mapped:
            # Some nodes stop when they lose their host, and then answer no SDO.
            self._set_network_state(codec.NMT_PRE_OPERATIONAL)
        await self._access(codec.CONTROLWORD, codec.DISABLE_VOLTAGE)
        if not await self._reaches(lambda word: not codec.is_powered(word)):
            raise DriverError("The drive does not switch its motor off. Switch its power off.")
        await self._optional(codec.TARGET_TORQUE, 0)
        # Only now may the drive stop watching, so that an idle one does not fault.
        await self._stop_watching()
        if self._mapped:
            try:
                await self._start()
            except NoAnswerError:
                # The motor is off all the same. It may have rebooted unheard, and lost its mapping.
                self._mapped = False

    async def _step_to(self, state: str, controlword: int) -> None:
        """By PDO and at the loop's rate: some drives fault if that is not kept up once they are enabled."""
        from drivers.cia402.sdo import describe_error, is_in_state, state_name

        give_up = self.link.now() + PATIENCE
        while True:
            self._send(self._rpdo, codec.encode_rpdo(controlword, 0))
            self._beat()
            if is_in_state(state, self._statusword):
                return
            if codec.is_faulty(self._statusword):
                raise fault((describe_error(await self._error_code()),))
            if (began := self.link.now()) >= give_up:
                break
            await self._listen(0.5 * self.period)
            await self.sample(began + self.period)
            await self._listen(began + self.period - self.link.now())
        statusword = await self._access(codec.STATUSWORD)
        remote = (
            ""
            if statusword & codec.REMOTE
            else ", and that it is under remote control (statusword bit 9 is 0)"
        )
        raise DriveFaultError(
            f"The drive does not reach the state {state}, but stays in {state_name(statusword)}. "
            f"Check its motor supply, its enable input and its safe-torque-off inputs{remote}."
        )

    async def _obeys(self) -> bool:
        """Without bit 9, try the first step of enabling, which leaves the motor without power."""
        from drivers.cia402.sdo import is_in_state

        statusword = await self._access(codec.STATUSWORD)
        if statusword & codec.REMOTE or codec.is_faulty(statusword):
            return True
        await self._access(codec.CONTROLWORD, codec.SHUTDOWN)
        obeyed = await self._reaches(partial(is_in_state, _ENABLING[0][1]))
        await self._access(codec.CONTROLWORD, codec.DISABLE_VOLTAGE)
        return obeyed

    async def _read_scales(self) -> None:
        settings = self.settings
        self._vendor = await units.vendor_of(self._optional)
        counts = await units.counts_per_turn(self._optional, self._vendor, settings.counts_per_turn)
        rated = settings.rated_torque or await units.rated_torque(self._optional, self._vendor)
        if not (counts and rated):
            untold = [key for key, value in zip(_UNTOLD, (counts, rated), strict=True) if not value]
            keys = " and ".join(f"{key} ({_UNTOLD[key]})" for key in untold)
            raise DriverError(f"The drive does not tell all of its units. Set {keys} in the [drive] table.")
        self._radians_per_count = math.tau / counts
        self._torque_unit = rated / 1000

    async def _distortions(self, rated: float) -> tuple[str, ...]:
        found = units.contradiction(
            self._vendor, await units.rated_torque(self._optional, self._vendor), rated
        )
        if offset := await self._optional(codec.TORQUE_OFFSET):
            found += (f"The drive adds {offset * self._torque_unit:g} N·m. Set object 0x60B2 to 0.",)
        return found

    async def _configure(self) -> None:
        self._mapped = False
        # Network commands are not acknowledged, so this one is repeated.
        for _ in range(3):
            self._set_network_state(codec.NMT_PRE_OPERATIONAL)
            await self._access(codec.TARGET_TORQUE, 0)
        await self._map_pdos()
        await self._select_torque_mode()
        await self._set_cycle_time()
        self._mapped = True
        await self._start()

    async def _select_torque_mode(self) -> None:
        """The list of modes counts only beside a drive's not showing this one: it may be out of date."""
        for entry, value in ((codec.TARGET_TORQUE, 0), (codec.MODE, codec.CYCLIC_SYNCHRONOUS_TORQUE)):
            # In older versions of the profile the mode is write-only.
            if await self._optional(entry, value) is None or await self._optional(entry) not in (value, None):
                raise DriverError(_NO_TORQUE_MODE)
        # Some drives show a mode only once they are enabled.
        self._mode_confirmed = await self._shows_torque_mode()
        modes = None if self._mode_confirmed else await self._optional(codec.SUPPORTED_MODES)
        if modes and not modes >> codec.CYCLIC_SYNCHRONOUS_TORQUE - 1 & 1:
            raise DriverError(_NO_TORQUE_MODE)

    async def _shows_torque_mode(self) -> bool:
        for _ in range(20):
            if await self._optional(codec.MODE_DISPLAY) in (codec.CYCLIC_SYNCHRONOUS_TORQUE, None):
                return True
            await self._listen(0.002)
        return False

    async def _set_cycle_time(self) -> None:
        if await self._optional(codec.CYCLE_VALUE) is None:
            return
        await self._optional(codec.CYCLE_EXPONENT, codec.cycle_time(self.period)[1])
        exponent = await self._optional(codec.CYCLE_EXPONENT)
        unit = 10.0 ** (-3 if exponent is None else exponent)
        value = min(max(round(self.period / unit), 1), 255)
        await self._optional(codec.CYCLE_VALUE, value)
        taken = await self._access(codec.CYCLE_VALUE) * unit
        # A period of 0 is a drive's way of saying that it needs none.
        if not math.isclose(taken or self.period, self.period, rel_tol=0.02):
            raise DriverError(
                f"The drive refuses a cycle time of {1e3 * self.period:.4g} ms in object 0x60C2, where it "
                f"counts in steps of {1e3 * unit:g} ms. Set loop.rate to one that it takes, "
                f"such as {1 / taken:.6g}."
            )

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
        """A lost heartbeat, or a pause of the RPDOs, only means that an earlier host has gone."""
        from drivers.cia402.sdo import describe_error

        if not codec.is_faulty(await self._access(codec.STATUSWORD)):
            return ()
        code = await self._error_code()
        return () if code in codec.HOST_GONE else (describe_error(code),)

    async def _error_code(self) -> int:
        code = await self._optional(codec.ERROR_CODE) or await self._optional(codec.NEWEST_ERROR)
        return (code or self._emergency) & 0xFFFF

    async def _reset_fault(self) -> None:
        from drivers.cia402.sdo import describe_error

        if not codec.is_faulty(await self._access(codec.STATUSWORD)):
            return
        await self._stop_watching()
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
            if len(data) == self._tpdo_length and self._mapped:
                self._statusword = int.from_bytes(data[:2], "little")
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
        if self._enabled and self._remote & ~statusword and not codec.is_faulty(statusword):
            raise self._stopped(fault((_LOCAL_CONTROL,)))
        self.limited = bool(statusword & codec.LIMIT_ACTIVE)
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
