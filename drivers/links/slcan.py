"""A serial-line CAN adapter.

python-can opens it and sets the bit rate. Frames bypass its backend, which reads one byte per
call and blocks on every send.
"""

import re
import time
from binascii import hexlify, unhexlify
from collections import deque
from contextlib import suppress
from typing import Any

from can import CanError
from can.interfaces.slcan import slcanBus

from drivers.interface import CanSettings, LinkError
from drivers.lines import LineSplitter
from drivers.links.serial_port import SerialLink, explain_open_failure

Frame = tuple[int, bytes, bool]

_LINE = re.compile(rb"([tr])([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)")
_EXTENDED = re.compile(rb"T([01][0-9A-Fa-f]{7})[0-8]")
_TIMESTAMP_DIGITS = 4
# Time for the adapter to act on what it was sent, before that is discarded or the channel closed.
_OPENING_TIME = 0.1
_SENDING_TIME = 0.005


def encode_frame(identifier: int, data: bytes, remote: bool) -> bytes:
    if remote:
        return b"r%03X%d\r" % (identifier, len(data))
    return b"t%03X%d%b\r" % (identifier, len(data), hexlify(data).upper())


def decode_frame(line: bytes) -> Frame | None:
    """None for anything but a well-formed frame with an 11-bit identifier."""
    # An adapter refuses a command with a bell, and no terminator after it.
    match = _LINE.fullmatch(line.lstrip(b"\a\n"))
    if match is None:
        return None
    kind, identifier, length, digits = match.groups()
    remote = kind == b"r"
    expected = 0 if remote else 2 * int(length)
    if len(digits) not in (expected, expected + _TIMESTAMP_DIGITS):
        return None
    return int(identifier, 16), unhexlify(digits[:expected]), remote


class _Adapter(slcanBus):
    def _write(self, string: str) -> None:
        # The first terminator ends a line that a killed process left half written, which the
        # command's letter could otherwise complete as a hexadecimal digit.
        self.serialPortOrig.write_timeout = 0.1
        self.serialPortOrig.write(b"\r%b\r" % string.encode())


def open_slcan(settings: CanSettings, spin: bool) -> "SlcanLink":
    options: dict[str, Any] = {"sleep_after_open": 0, "bitrate": settings.bitrate, **settings.options}
    try:
        adapter = _Adapter(str(settings.channel), **options)
        return SlcanLink(adapter, spin)
    except CanError as error:
        raise explain_open_failure(str(settings.channel), error.__cause__ or error) from error
    except (OSError, TypeError, ValueError) as error:
        raise LinkError(
            f"Cannot use {settings.channel} as an slcan adapter: {error}. "
            "Check channel and options in the [drive] table."
        ) from error


class SlcanLink:
    extended_heard: int | None = None

    def __init__(self, adapter: slcanBus, spin: bool) -> None:
        self._adapter = adapter
        self._port = SerialLink(adapter.serialPortOrig, spin)
        self._lines = LineSplitter(b"\r")
        self._frames: deque[Frame] = deque()
        self._prefix = b""
        self._opened = time.monotonic()

    now = staticmethod(time.monotonic)

    async def ready(self, deadline: float) -> None:
        if not self._frames:
            await self._port.ready(deadline)

    def wait(self, deadline: float) -> None:
        if not self._frames:
            self._port.wait(deadline)

    def send(self, identifier: int, data: bytes, remote: bool = False) -> None:
        line = self._prefix + encode_frame(identifier, data, remote)
        # If the write fails it may leave a torn line, which the next one has to end first.
        self._prefix = b"\r"
        self._port.write(line)
        self._prefix = b""

    def receive(self) -> Frame | None:
        frames = self._frames
        if not frames and (data := self._port.read()):
            frames.extend(filter(None, map(decode_frame, self._lines.feed(data))))
            if b"T" in data and (extended := _EXTENDED.search(data)):
                self.extended_heard = int(extended[1], 16)
        return frames.popleft() if frames else None

    def discard_unsent(self) -> None:
        if time.monotonic() > self._opened + _OPENING_TIME:
            self._prefix = b"\r"
            self._port.discard_unsent()

    def close(self) -> None:
        time.sleep(_SENDING_TIME)
        with suppress(CanError, OSError):
            self._adapter.shutdown()
        self._port.close()
