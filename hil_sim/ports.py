"""Where the real-time simulator meets its host: a pseudo-terminal, or a SocketCAN interface."""

import contextlib
import os
import socket
import struct
import termios
import tty
from collections.abc import Sequence
from typing import Protocol

from hil_sim import slcan
from hil_sim.slcan import LARGEST_STANDARD_ID, Frame

_CAN_FRAME = struct.Struct("=IB3x8s")
_EXTENDED, _REMOTE = 1 << 31, 1 << 30


class Port(Protocol):
    name: str

    def fileno(self) -> int: ...

    def read(self) -> Sequence[bytes | Frame]:
        """What the host has sent, without blocking."""

    def write(self, message: bytes | Frame) -> None: ...


class Terminal:
    """A serial port, or with `bitrate` a serial-line CAN adapter."""

    def __init__(self, bitrate: int | None) -> None:
        # Our own hold on the host's end keeps the terminal alive while no host has it open.
        self._terminal, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._terminal, False)
        self._adapter = slcan.Adapter(bitrate) if bitrate else None
        self.name = os.ttyname(self._host_end)

    def fileno(self) -> int:
        return self._terminal

    def read(self) -> Sequence[bytes | Frame]:
        try:
            data = os.read(self._terminal, 4096)
        except BlockingIOError:
            return ()  # The host has flushed its output since `select` saw it.
        return self._adapter.frames(data) if self._adapter else data.splitlines(keepends=True)

    def write(self, message: bytes | Frame) -> None:
        if self._adapter and not self._adapter.on_bus:
            return
        data = message if isinstance(message, bytes) else slcan.encode(message)
        try:
            written = os.write(self._terminal, data)
        except BlockingIOError:
            written = 0
        if written < len(data):
            # Nobody has read for a long time. Dropping it all leaves no half line for the next host.
            termios.tcflush(self._host_end, termios.TCIFLUSH)


class CanSocket:
    """A drive outlasts its bus, so an interface that is down or blocked only loses frames."""

    def __init__(self, interface: str) -> None:
        self.name = interface
        self._socket = socket.socket(socket.AF_CAN, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.CAN_RAW)
        try:
            self._socket.bind((interface,))
        except OSError:
            self.close()
            raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def read(self) -> Sequence[Frame]:
        frames: list[Frame] = []
        with contextlib.suppress(OSError):
            while len(frames) < 64:
                identifier, length, data = _CAN_FRAME.unpack(self._socket.recv(_CAN_FRAME.size))
                remote = bool(identifier & _REMOTE)
                if not identifier & _EXTENDED:
                    frames.append(
                        (identifier & LARGEST_STANDARD_ID, b"" if remote else data[:length], remote)
                    )
        return frames

    def write(self, message: bytes | Frame) -> None:
        assert not isinstance(message, bytes)
        identifier, data, remote = message
        flags = _EXTENDED * (identifier > LARGEST_STANDARD_ID) | _REMOTE * remote
        with contextlib.suppress(OSError):
            self._socket.send(_CAN_FRAME.pack(identifier | flags, len(data), data))
