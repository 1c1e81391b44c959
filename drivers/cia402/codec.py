"""The objects of CiA 301 and CiA 402 that we use, and the frames of a tick. All are little-endian."""

import math
import struct
from typing import NamedTuple


class Entry(NamedTuple):
    """A place in the drive's object dictionary. Naming each one here makes an EDS file unnecessary."""

    address: int
    subindex: int
    layout: str
    """A format character of `struct`."""

    def __str__(self) -> str:
        return f"0x{self.address:04X}:{self.subindex}"


DEVICE_TYPE = Entry(0x1000, 0, "I")
NEWEST_ERROR = Entry(0x1003, 1, "I")
GUARD_TIME = Entry(0x100C, 0, "H")
LIFE_TIME_FACTOR = Entry(0x100D, 0, "B")
HEARTBEAT_CONSUMER = Entry(0x1016, 1, "I")
HEARTBEAT_PRODUCER = Entry(0x1017, 0, "H")
VENDOR = Entry(0x1018, 1, "I")
PRODUCT = Entry(0x1018, 2, "I")
ABORT_CONNECTION_OPTION = Entry(0x6007, 0, "h")
ERROR_CODE = Entry(0x603F, 0, "H")
CONTROLWORD = Entry(0x6040, 0, "H")
STATUSWORD = Entry(0x6041, 0, "H")
MODE = Entry(0x6060, 0, "b")
MODE_DISPLAY = Entry(0x6061, 0, "b")
POSITION = Entry(0x6064, 0, "i")
TARGET_TORQUE = Entry(0x6071, 0, "h")
ACTUAL_TORQUE = Entry(0x6077, 0, "h")
TORQUE_OFFSET = Entry(0x60B2, 0, "h")
CYCLE_VALUE = Entry(0x60C2, 1, "B")
CYCLE_EXPONENT = Entry(0x60C2, 2, "b")
SUPPORTED_MODES = Entry(0x6502, 0, "I")

RPDO_PARAMETERS = 0x1400
TPDO_PARAMETERS = 0x1800
RPDO_CONTENT = (CONTROLWORD, TARGET_TORQUE)
TPDO_CONTENT = (STATUSWORD, POSITION, ACTUAL_TORQUE)
"""Not every drive can map the last."""
PDO_INVALID = 1 << 31
PDO_NO_REMOTE = 1 << 30

# Identifiers. All but the first two have the node id added.
NMT = 0x000
SYNC = 0x080
EMCY = 0x080
TPDO = 0x180
RPDO = 0x200
SDO_REPLY = 0x580
SDO_REQUEST = 0x600
HEARTBEAT = 0x700

NMT_START = 0x01
NMT_PRE_OPERATIONAL = 0x80
BOOT_UP = b"\x00"
OPERATIONAL = b"\x05"

CYCLIC_SYNCHRONOUS_TORQUE = 10
FAULT_ON_LOST_CONNECTION = 1
HOST_GONE = HEARTBEAT_ERROR, RPDO_TIMEOUT = 0x8130, 0x8250

DISABLE_VOLTAGE = 0x00
SHUTDOWN = 0x06
SWITCH_ON = 0x07
ENABLE_OPERATION = 0x0F
FAULT_RESET = 0x80

# Bits of the statusword.
REMOTE = 1 << 9
LIMIT_ACTIVE = 1 << 11

_RPDO = struct.Struct("<" + "".join(entry.layout for entry in RPDO_CONTENT))
_TPDO = struct.Struct("<" + "".join(entry.layout for entry in TPDO_CONTENT))
TPDO_LENGTH = _TPDO.size
SHORT_TPDO_LENGTH = TPDO_LENGTH - 2

SDO_DISABLE_VOLTAGE = struct.pack("<BHBH2x", 0x2B, CONTROLWORD.address, 0, DISABLE_VOLTAGE)
SDO_READ_DEVICE_TYPE = struct.pack("<BHB4x", 0x40, DEVICE_TYPE.address, 0)


def encode_rpdo(controlword: int, thousandths: float) -> bytes:
    return _RPDO.pack(controlword, min(max(round(thousandths), -0x7FFF), 0x7FFF))


def decode_tpdo(data: bytes) -> tuple[int, int, float]:
    """Statusword, position in counts, and torque in thousandths of the rated torque or NaN."""
    statusword, count, torque = _TPDO.unpack(data.ljust(TPDO_LENGTH, b"\0"))
    return statusword, count, torque if len(data) == TPDO_LENGTH else math.nan


def decode_emergency(data: bytes) -> int:
    """The error code. Zero announces that an error has gone."""
    code = int.from_bytes(data[:2], "little")
    return code if code & 0xFF00 else 0


def is_enabled(statusword: int) -> bool:
    return statusword & 0x6F == 0x27


def is_faulty(statusword: int) -> bool:
    return bool(statusword & 0x08)


def is_powered(statusword: int) -> bool:
    """Whether the motor may have torque: enabled, in a quick stop, or still reacting to a fault."""
    return statusword & 0x07 == 0x07


def mapping_of(entry: Entry) -> int:
    return entry.address << 16 | entry.subindex << 8 | 8 * struct.calcsize("<" + entry.layout)


def cycle_time(period: float) -> tuple[int, int]:
    """The period as (value, exponent) of value·10^exponent s, in milliseconds if that is exact."""
    candidates = [(round(period / 10.0**exponent), exponent) for exponent in (-3, -4, -5, -6, -2, -1, 0)]
    fitting = [(value, exponent) for value, exponent in candidates if 1 <= value <= 255] or [(255, 0)]
    return min(fitting, key=lambda pair: round(abs(pair[0] * 10.0 ** pair[1] - period), 9))
