"""A servo drive with the CiA 402 profile, in cyclic synchronous torque mode."""

import math
import random
from dataclasses import dataclass
from typing import Any

from hil_sim.devices.base import Watchdog
from hil_sim.devices.canopen_node import (
    EMERGENCY,
    HEARTBEAT,
    HEARTBEAT_LOST,
    TPDO,
    CanopenNode,
    NodeOptions,
)
from hil_sim.devices.cia402_units import MAXON, NANOTEC, TECHNOSOFT, Scales, commission
from hil_sim.devices.dictionary import OUT_OF_RANGE, Abort, Dictionary, Entry, one_of
from hil_sim.options import require_known, require_number
from hil_sim.parameters import PlantParameters
from hil_sim.slcan import Frame

# Each state is its own pattern of statusword bits.
_SWITCH_ON_DISABLED, _READY, _SWITCHED_ON, _ENABLED, _FAULT = 0x40, 0x21, 0x23, 0x27, 0x08
_VOLTAGE_ENABLED, _REMOTE, _LIMIT_ACTIVE, _FOLLOWING = 0x10, 0x200, 0x800, 0x1000
_SWITCH_ON, _ENABLE_VOLTAGE, _NO_QUICK_STOP, _ENABLE_OPERATION, _FAULT_RESET = 0x01, 0x02, 0x04, 0x08, 0x80
_CYCLIC_TORQUE = 10
_OVER_CURRENT, _RPDO_TIMEOUT = 0x2310, 0x8250
_PERIODS_WITHOUT_RPDO = 4
_GENERIC_ERROR, _CURRENT_ERROR, _COMMUNICATION_ERROR = 0x01, 0x02, 0x10
_IDEAL_COUNTS = 1 << 20
_AMPLE = 5.0
_CLAMPS = ("0x6072", "0x6073", "0x60E0", "0x60E1", "current")


@dataclass(frozen=True)
class Cia402Options(NodeOptions):
    start_count: int = 0
    rated_torque: float = 1.27
    max_torque: float = _AMPLE
    """In rated torques."""
    clamp: str = "all"
    """The one limit that is set to `max_torque`: an object, or the `current` limit of the vendor."""
    torque_mode: bool = True
    remote: bool = True
    rpdo_timeout: float = 0.0
    """Seconds for which a maxon drive does without an RPDO. 0 is a few of its periods."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("start_count", self.start_count, -(1 << 31), (1 << 31) - 1)
        require_number("rated_torque", self.rated_torque, 0.001, 100.0)
        require_number("max_torque", self.max_torque, 0.0, 32.0)
        require_number("rpdo_timeout", self.rpdo_timeout, 0.0)
        require_known("clamp", self.clamp, ("all", *_CLAMPS))

    def limit(self, clamp: str) -> float:
        return self.max_torque if self.clamp in ("all", clamp) else max(self.max_torque, _AMPLE)

    def commission(self, objects: Dictionary, plant: PlantParameters) -> Scales:
        vendor, counts = objects.value((0x1018, 1)), plant.counts or _IDEAL_COUNTS
        return commission(objects, vendor, counts, self.rated_torque, self.limit("current"))

    def settings_for(self, plant: PlantParameters) -> dict[str, Any]:
        if not self.eds:
            return self.drive_settings()
        objects = Dictionary(self.description())
        settable = {address for address, entry in objects.entries.items() if entry.writable}
        watches = (0x1016, 1) in settable or {(0x100C, 0), (0x100D, 0)} <= settable
        unwatched = {} if watches else {"allow_no_watchdog": True}
        return self.drive_settings() | self.commission(objects, plant).untold | unwatched


class Cia402(CanopenNode[Cia402Options]):
    options_type = Cia402Options

    def add_profile(self) -> None:
        objects, options = self.objects, self.options
        if not options.eds:
            self._add_plain_objects()
        self._vendor = objects.value((0x1018, 1))
        scales = options.commission(objects, self.motor.plant.parameters)
        self._units_per_radian, self._torque_unit = scales.units_per_turn / math.tau, scales.torque_unit
        self._state, self._previous_control, self._limited = _SWITCH_ON_DISABLED, 0, False
        self._rpdo_watch = Watchdog(self, self._rpdos_paused)

        def command(index: int, code: str, value: int = 0) -> Entry:
            entry = objects.add(index, Entry(code, writable=True, mappable=True, changed=self.act))
            entry.value, entry.limits = value, None
            return entry

        def reading(index: int, code: str) -> Entry:
            entry = objects.add(index, Entry(code, mappable=True))
            entry.value = 0
            return entry

        self._control, self._status = command(0x6040, "H"), reading(0x6041, "H")
        self._mode = command(0x6060, "b", objects.value((0x6060, 0)))
        self._mode.check, self._mode_display = self._check_mode, reading(0x6061, "b")
        self._target, self._offset = command(0x6071, "h"), command(0x60B2, "h")
        self._most, self._most_current, self._most_forward, self._most_backward = (
            command(int(clamp, 16), "H", round(1000 * options.limit(clamp))) for clamp in _CLAMPS[:4]
        )
        self._current_limit = round(1000 * options.limit("current")) if options.eds else 0x7FFF
        self._position, self._velocity = reading(0x6064, "i"), reading(0x606C, "i")
        self._actual, self._error_code = reading(0x6077, "h"), reading(0x603F, "H")
        self._on_abort = objects.add(0x6007, Entry("h", 1, True, check=one_of(0, 1, 2, 3)))
        self._cycle, self._cycle_exponent = Entry("B", 1, True), Entry("b", -3, True)
        objects.add_record(0x60C2, self._cycle, self._cycle_exponent)
        if self._vendor in (MAXON, NANOTEC):
            self._cycle_exponent.check = one_of(-3)
        # An empty list of modes says nothing, and Technosoft's default lists fewer than its drives have.
        modes = objects.value((0x6502, 0))
        listed = modes >> _CYCLIC_TORQUE - 1 & 1 or not modes or self._vendor == TECHNOSOFT
        self._has_torque_mode = options.torque_mode and listed and (0x6071, 0) in objects.entries
        if not options.torque_mode:
            objects.preset((0x6502, 0), modes & ~(1 << _CYCLIC_TORQUE - 1))

    def _add_plain_objects(self) -> None:
        objects = self.objects
        objects.add(0x605A, Entry("h", 0, True, check=one_of(0)))
        for index, code in ((0x6075, "I"), (0x6076, "I"), (0x607E, "B")):
            objects.add(index, Entry(code))
        for index in (0x608F, 0x6091):
            objects.add_record(index, Entry("I", 1), Entry("I", 1))
        objects.add(0x6502, Entry("I", 1 << _CYCLIC_TORQUE - 1))
        objects.add(0x1000, Entry("I", 0x00020192))
        objects.add_record(0x1018, *(Entry("I") for _ in range(4)))
        objects.texts |= {(0x1008, 0): b"golfrig simulated servo", (0x1009, 0): b"1.0", (0x100A, 0): b"1.0"}

    def _check_mode(self, mode: int) -> None:
        if not (self._has_torque_mode if mode == _CYCLIC_TORQUE else self.options.eds or mode == 0):
            raise Abort(OUT_OF_RANGE)

    def sample(self) -> None:
        angle, speed = self.encoder.read()
        for entry, value in (
            (self._position, self.options.start_count + round(angle * self._units_per_radian)),
            (self._velocity, round(speed * self._units_per_radian)),
            (self._actual, round(self.motor.measured() / self._torque_unit)),
        ):
            entry.value = entry.fitted(value)
        status = self._state | _VOLTAGE_ENABLED
        if self.options.remote and (self._vendor != MAXON or self.operational):
            status |= _REMOTE
        if self._state == _ENABLED and self._mode_display.value:
            status |= _FOLLOWING | _LIMIT_ACTIVE * (
                self._limited or abs(self.motor.torque) >= self.motor.ceiling
            )
        self._status.value = status

    def on_process_data(self) -> None:
        if self._vendor == MAXON and self._cycle.value:
            periods = _PERIODS_WITHOUT_RPDO * self._cycle.value / 1000
            self._rpdo_watch.feed(self.options.rpdo_timeout or periods)

    def _rpdos_paused(self) -> None:
        if self.motor.enabled and self._mode_display.value == _CYCLIC_TORQUE:
            self.motor.note("watchdog")
            self._trip(_RPDO_TIMEOUT, _COMMUNICATION_ERROR)

    def act(self) -> None:
        control = self._control.value if self.options.remote else 0
        if self._state != _FAULT:
            self._state = self._next_state(control)
        elif control & ~self._previous_control & _FAULT_RESET:
            self._state = _SWITCH_ON_DISABLED
            self.error = self._error_code.value = self.error_register.value = 0
            self.emergency(0)
        self._previous_control = control
        if self._mode.value != _CYCLIC_TORQUE or self._has_torque_mode:
            self._mode_display.value = self._mode.value
        following = self._mode_display.value == _CYCLIC_TORQUE
        wanted = self._target.value + self._offset.value if following else 0
        one_way = self._most_forward if wanted > 0 else self._most_backward
        most = min(self._most.value, self._most_current.value, one_way.value, self._current_limit, 0x7FFF)
        self._limited = abs(wanted) > most
        if self._state == _ENABLED and not self.motor.enabled:
            self.on_process_data()
        self.motor.switch(self._state == _ENABLED)
        self.motor.drive((math.copysign(most, wanted) if self._limited else wanted) * self._torque_unit)

    def _next_state(self, control: int) -> int:
        if control & _FAULT_RESET:
            return self._state
        # The quick stop option is 0, so a quick stop disables the drive just as removing voltage does.
        if ~control & (_ENABLE_VOLTAGE | _NO_QUICK_STOP):
            return _SWITCH_ON_DISABLED
        if not control & _SWITCH_ON:
            return _READY
        if self._state == _SWITCH_ON_DISABLED:
            return _SWITCH_ON_DISABLED
        return _ENABLED if control & _ENABLE_OPERATION else _SWITCHED_ON

    def _trip(self, code: int, register: int) -> None:
        self._state = _FAULT
        self.error = self._error_code.value = code
        self.error_register.value |= _GENERIC_ERROR | register
        self.motor.switch(False)
        self.emergency(code)
        self.announce_changes()

    def fault(self) -> None:
        self._trip(_OVER_CURRENT, _CURRENT_ERROR)

    def lose_connection(self, code: int) -> None:
        if not self._on_abort.value or self._state == _FAULT:
            return
        if self.motor.enabled and code == HEARTBEAT_LOST:
            self.motor.note("watchdog")
        if self._on_abort.value == 1:
            self._trip(code, _COMMUNICATION_ERROR)
        else:
            self._state = _SWITCH_ON_DISABLED
            self.motor.switch(False)

    def stranger(self, generator: random.Random) -> Frame:
        base, data = generator.choice(
            ((TPDO, generator.randbytes(8)), (HEARTBEAT, b"\0"), (EMERGENCY, b"\x10\x23\x03" + bytes(5)))
        )
        return base + self.options.neighbour, data, False
