"""A CANopen object dictionary and its SDO server (CiA 301), for expedited and segmented transfers."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

TOGGLE_NOT_ALTERNATED = 0x05030000
UNKNOWN_COMMAND = 0x05040001
UNSUPPORTED_ACCESS = 0x06010000
WRITE_ONLY = 0x06010001
READ_ONLY = 0x06010002
NO_OBJECT = 0x06020000
NOT_MAPPABLE = 0x06040041
PDO_TOO_LONG = 0x06040042
WRONG_LENGTH = 0x06070010
NO_SUBINDEX = 0x06090011
OUT_OF_RANGE = 0x06090030

Address = tuple[int, int]

_SIZES = {code: struct.calcsize("<" + code) for code in "bBhHiIqQ"}
_HEADER = struct.Struct("<BHB")
_DOWNLOAD_SEGMENT, _DOWNLOAD, _UPLOAD, _UPLOAD_SEGMENT, _ABORT = range(5)


class Abort(Exception):
    """Its argument is the SDO abort code."""


@dataclass(slots=True)
class Entry:
    code: str
    """Its type, as `struct` writes it."""
    value: int = 0
    writable: bool = False
    mappable: bool = False
    check: Callable[[int], None] | None = None
    """Raises `Abort` for a value that may not be written."""
    changed: Callable[[], None] | None = None
    readable: bool = True
    limits: tuple[int, int] | None = None

    @property
    def size(self) -> int:
        return _SIZES[self.code]

    def fitted(self, value: int) -> int:
        """`value`, wrapped into this type's range."""
        span = 1 << 8 * self.size
        lowest = -span // 2 if self.code.islower() else 0
        return (value - lowest) % span + lowest


class Description(NamedTuple):
    """What a vendor's file says."""

    entries: dict[Address, Entry]
    texts: dict[Address, bytes]
    valued: set[Address]
    """The entries for which it gives a value."""


class Dictionary:
    """With a description, only the objects in that exist."""

    def __init__(self, description: Description | None = None) -> None:
        self._description = description
        entries, texts, _ = description or Description({}, {}, set())
        self.entries = {address: replace(entry) for address, entry in entries.items()}
        self.texts = dict(texts)
        self._address = (0, 0)
        self._transfer: int | None = None
        self._buffer = b""
        self._toggle = 0

    def add(self, index: int, entry: Entry, subindex: int = 0) -> Entry:
        """Give an object its behaviour. A description overrules the rest, or leaves it out of reach."""
        address = (index, subindex)
        if self._description:
            if (described := self._description.entries.get(address)) is None:
                return entry
            if described.size != entry.size:
                entry.code = described.code
            entry.value = entry.fitted(
                described.value if address in self._description.valued else entry.value
            )
            entry.writable, entry.readable = described.writable, described.readable
            entry.mappable, entry.limits = described.mappable, described.limits
        self.entries[address] = entry
        return entry

    def remove(self, *indices: int) -> None:
        self.entries = {
            address: entry for address, entry in self.entries.items() if address[0] not in indices
        }

    def value(self, address: Address) -> int:
        """0 for an object that does not exist."""
        return self.entries[address].value if address in self.entries else 0

    def preset(self, address: Address, value: int) -> bool:
        """Set an object as the vendor's tool would. False if it does not exist, or cannot hold the value."""
        entry = self.entries.get(address)
        if entry is None:
            return False
        entry.value, entry.limits = value if entry.fitted(value) == value else 0, None
        return entry.value == value

    def add_record(self, index: int, *entries: Entry | None) -> None:
        """Subindices from 1 on. None leaves one out."""
        self.add(index, Entry("B", len(entries)))
        for subindex, entry in enumerate(entries, 1):
            if entry:
                self.add(index, entry, subindex)

    def serve(self, request: bytes) -> bytes | None:
        """The response to an SDO request of eight bytes."""
        flags, index, subindex = _HEADER.unpack_from(request)
        command, expected = flags >> 5, self._transfer
        self._transfer = None
        if command == _ABORT:
            return None
        try:
            if command in (_DOWNLOAD, _UPLOAD):
                self._address, self._toggle, self._buffer = (index, subindex), 0, b""
                response = self._upload() if command == _UPLOAD else self._download(flags, request[4:])
            elif command != expected:
                raise Abort(UNKNOWN_COMMAND)
            elif flags & 0x10 != self._toggle:
                raise Abort(TOGGLE_NOT_ALTERNATED)
            else:
                response = self._next_segment() if command == _UPLOAD_SEGMENT else self._take_segment(request)
                self._toggle ^= 0x10
        except Abort as abort:
            address = self._address if command in (_DOWNLOAD_SEGMENT, _UPLOAD_SEGMENT) else (index, subindex)
            response = _HEADER.pack(_ABORT << 5, *address) + struct.pack("<I", abort.args[0])
        return response.ljust(8, b"\0")

    def _addressed(self) -> Entry:
        if self._address not in self.entries:
            raise Abort(NO_SUBINDEX if (self._address[0], 0) in self.entries else NO_OBJECT)
        return self.entries[self._address]

    def _upload(self) -> bytes:
        data = self.texts.get(self._address)
        if data is None:
            entry = self._addressed()
            if not entry.readable:
                raise Abort(WRITE_ONLY)
            data = struct.pack("<" + entry.code, entry.fitted(entry.value))
        if len(data) <= 4:
            return _HEADER.pack(0x43 | (4 - len(data)) << 2, *self._address) + data
        self._transfer, self._buffer = _UPLOAD_SEGMENT, data
        return _HEADER.pack(0x41, *self._address) + struct.pack("<I", len(data))

    def _next_segment(self) -> bytes:
        segment, self._buffer = self._buffer[:7], self._buffer[7:]
        if self._buffer:
            self._transfer = _UPLOAD_SEGMENT
        return bytes([self._toggle | (7 - len(segment)) << 1 | (not self._buffer)]) + segment

    def _download(self, flags: int, data: bytes) -> bytes:
        if self._address in self.texts or not self._addressed().writable:
            raise Abort(READ_ONLY)
        if flags & 0x02:
            self._store(data[: 4 - (flags >> 2 & 3) if flags & 0x01 else self._addressed().size])
        else:
            self._transfer = _DOWNLOAD_SEGMENT
        return _HEADER.pack(0x60, *self._address)

    def _take_segment(self, request: bytes) -> bytes:
        self._buffer += request[1 : 8 - (request[0] >> 1 & 7)]
        if request[0] & 0x01 or len(self._buffer) > 8:
            self._store(self._buffer)
        else:
            self._transfer = _DOWNLOAD_SEGMENT
        return bytes([0x20 | self._toggle])

    def _store(self, data: bytes) -> None:
        entry = self._addressed()
        if len(data) != entry.size:
            raise Abort(WRONG_LENGTH)
        (value,) = struct.unpack("<" + entry.code, data)
        if entry.limits and not entry.limits[0] <= value <= entry.limits[1]:
            raise Abort(OUT_OF_RANGE)
        if entry.check:
            entry.check(value)
        entry.value = value
        if entry.changed:
            entry.changed()


def one_of(*allowed: int) -> Callable[[int], None]:
    def check(value: int) -> None:
        if value not in allowed:
            raise Abort(OUT_OF_RANGE)

    return check
