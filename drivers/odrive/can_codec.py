"""The frames of ODrive's CANSimple protocol. Payloads are little-endian; angles are in turns."""

import math
import struct
from typing import NamedTuple

from drivers.interface import Reading
from drivers.odrive.errors import Word, error_names
from drivers.odrive.values import PASSTHROUGH, TORQUE_CONTROL, Firmware

GET_VERSION = 0x00  # 0.6 only
HEARTBEAT = 0x01
GET_ERROR = 0x03  # the motor's in 0.5
GET_ENCODER_ERROR = 0x04  # 0.5 only
RX_SDO, TX_SDO = 0x04, 0x05  # 0.6 only
SET_STATE = 0x07
ESTIMATES = 0x09
SET_MODE = 0x0B
SET_TORQUE = 0x0E
GET_IQ = 0x14
CLEAR_ERRORS = 0x18
GET_TORQUES = 0x1C  # 0.6 only

REPLY_LENGTH = 8
ERROR_QUERIES: dict[Firmware, dict[int, Word]] = {
    "0.5": {GET_ENCODER_ERROR: "encoder", GET_ERROR: "motor"},
    "0.6": {GET_ERROR: "0.6"},
}
TORQUE_QUERIES: dict[Firmware, int] = {"0.5": GET_IQ, "0.6": GET_TORQUES}
TORQUE_MODE = struct.pack("<II", TORQUE_CONTROL, PASSTHROUGH)
CLEAR_PAYLOAD: dict[Firmware, bytes] = {"0.5": b"", "0.6": b"\0"}

_NOT_CALIBRATED = 14
_TORQUE = struct.Struct("<f4x")
_TWO_FLOATS = struct.Struct("<ff")


class Heartbeat(NamedTuple):
    state: int
    errors: tuple[str, ...]


def identifier(node: int, command: int) -> int:
    return node << 5 | command


def split_identifier(frame_identifier: int) -> tuple[int, int]:
    """Node and command."""
    return frame_identifier >> 5, frame_identifier & 0x1F


def encode_state(state: int) -> bytes:
    return struct.pack("<I4x", state)


def encode_torque(torque: float) -> bytes:
    return _TORQUE.pack(torque)


def decode_estimates(data: bytes) -> Reading | None:
    turns, speed = _TWO_FLOATS.unpack(data)
    if not math.isfinite(turns + speed):
        return None
    return Reading(turns * math.tau, speed * math.tau, math.nan)


def decode_heartbeat(data: bytes, firmware: Firmware) -> Heartbeat:
    bits, state, *flags = struct.unpack("<IBBBB", data)
    errors = error_names(bits, firmware)
    if firmware == "0.5":
        for part, flag in zip(("MOTOR", "ENCODER", "CONTROLLER"), flags, strict=True):
            if flag & 1 and f"{part}_FAILED" not in errors:
                errors += (f"{part}_FAILED",)
    return Heartbeat(state, errors)


def is_uncalibrated(heartbeat: bytes, firmware: Firmware) -> bool:
    """After a request for closed-loop control: 0.5 calls that an invalid state, 0.6 has a result for it."""
    return bool(heartbeat[0] & 1) if firmware == "0.5" else heartbeat[5] == _NOT_CALIBRATED


def decode_errors(data: bytes, word: Word) -> tuple[str, ...]:
    """The reply to one of `ERROR_QUERIES`. In 0.6 a past error lives on as the reason for disarming."""
    low, high = struct.unpack("<II", data)
    return error_names(low | high if word == "0.6" else low | high << 32, word)


def decode_versions(data: bytes) -> tuple[str, str]:
    """Of hardware and firmware."""
    return ".".join(map(str, data[1:4])), ".".join(map(str, data[4:7]))


def decode_measured(data: bytes) -> float:
    """The measurement in a reply to one of `TORQUE_QUERIES`. From 0.5.2 to 0.5.4 it is the set-point."""
    return float(_TWO_FLOATS.unpack(data)[1])


def decode_effort(data: bytes) -> float | None:
    """The set-point in a reply to `GET_IQ` (A) or `GET_TORQUES` (N·m)."""
    first, second = _TWO_FLOATS.unpack(data)
    # 0.5.2 to 0.5.4 send the d-axis set-point, which is zero, ahead of the q-axis one.
    effort: float = first or second
    return effort if math.isfinite(effort) else None
