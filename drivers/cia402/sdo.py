"""The canopen package's SDO client, run on our link and its clock instead of on threads."""

import struct
from collections.abc import Callable

from canopen import ObjectDictionary
from canopen.emcy import EmcyError
from canopen.profiles.p402 import State402
from canopen.sdo import SdoAbortedError, SdoClient, SdoCommunicationError

from drivers.cia402.codec import HEARTBEAT_ERROR, RPDO_TIMEOUT, Entry
from drivers.interface import DriverError

Transfer = Callable[[bytes, Callable[[bytes], bool]], bytes | None]
"""Sends a request, and returns the first reply that the given test accepts, or None in due time."""

_ABORT = 0x80
_WRONG_LENGTH = (0x06070010, 0x06070012, 0x06070013)
_REPLY_KINDS = {0x20: 0x60, 0x40: 0x40}


class RefusedError(DriverError):
    """The drive has no such object, or does not take the value."""


def answers(request: bytes, reply: bytes) -> bool:
    """Whether `reply` belongs to `request`, rather than being a late one about another object."""
    kind = _REPLY_KINDS.get(request[0] & 0xE0)
    if kind is None:
        # Segments name no object; the client checks their toggle bit.
        return True
    return reply[1:4] == request[1:4] and reply[0] & 0xE0 in (kind, _ABORT)


class _Client(SdoClient):  # type: ignore[misc]
    def __init__(self, transfer: Transfer) -> None:
        super().__init__(0x600, 0x580, ObjectDictionary())
        self._transfer = transfer

    def request_response(self, request: bytes) -> bytes:
        reply = self._transfer(bytes(request), lambda reply: answers(request, reply))
        if reply is None:
            raise TimeoutError
        if reply[0] & 0xE0 == _ABORT:
            raise SdoAbortedError(int.from_bytes(reply[4:8], "little"))
        return reply

    def abort(self, abort_code: int = 0) -> None:
        """Nothing to send: the retry that follows starts a new transfer."""


def access(transfer: Transfer, entry: Entry, value: int | None) -> int | None:
    """Write `value`, or read if it is None, and return the object's value. None asks for a retry."""
    layout = struct.Struct("<" + entry.layout)
    try:
        if value is not None:
            _write(_Client(transfer), entry, layout.pack(value), value)
            return value
        data = _Client(transfer).upload(entry.address, entry.subindex)
    except (TimeoutError, SdoCommunicationError):
        return None
    except SdoAbortedError as error:
        action = "read" if value is None else f"write {value:#x} to"
        raise RefusedError(
            f"The drive refuses to {action} object {entry}: {error}. It must support CiA 402 with cyclic "
            "synchronous torque and free PDO mapping; see its object manual."
        ) from error
    return int(layout.unpack_from(data.ljust(layout.size, b"\0"))[0])


def _write(client: _Client, entry: Entry, data: bytes, value: int) -> None:
    try:
        client.download(entry.address, entry.subindex, data)
    except SdoAbortedError as error:
        if error.code not in _WRONG_LENGTH:
            raise
        # Some vendors give an object another size than the profile does.
        size = len(client.upload(entry.address, entry.subindex))
        if value.bit_length() > 8 * size:
            raise
        client.download(entry.address, entry.subindex, (value % 256**size).to_bytes(size, "little"))


def state_name(statusword: int) -> str:
    matching = (name for name, (mask, bits) in State402.SW_MASK.items() if statusword & mask == bits)
    return str(next(matching, "UNKNOWN"))


def is_in_state(name: str, statusword: int) -> bool:
    return state_name(statusword) == name


def describe_error(code: int) -> str:
    if not code:
        return "fault without an error code"
    if code == HEARTBEAT_ERROR:
        return "0x8130 (watchdog: the host's heartbeat stopped)"
    if code == RPDO_TIMEOUT:
        return "0x8250 (the host's commands paused for longer than the drive allows: lower loop.rate)"
    return f"0x{code:04X} ({EmcyError(code, 0, b'', 0.0).get_desc().lower() or 'see its manual'})"
