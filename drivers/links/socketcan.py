"""A SocketCAN interface of Linux.

python-can opens it. Frames bypass its backend, which hides the kernel's error codes, and marks the frames of
other programs on this computer as if they were echoes.
"""

import errno
import fcntl
import socket
import struct
from contextlib import suppress
from select import select
from typing import Any

import can

from drivers.interface import CanSettings, LinkError
from drivers.links.waiting import RealTimeLink, monotonic_stamp

_FRAME = struct.Struct("=IB3x8s")
_STAMP = struct.Struct("@ll")
"""Seconds and nanoseconds: python-can switches SO_TIMESTAMPNS on."""
_STAMP_SPACE = socket.CMSG_SPACE(_STAMP.size)
_EXTENDED, _REMOTE, _ERROR = 1 << 31, 1 << 30, 1 << 29
_BUS_OFF = 0x40
_CAN_RAW_ERR_FILTER = 2
_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x1, 0x40
_INTERFACE_REQUEST = struct.Struct("16sH22x")
_MOST_SKIPPED = 256
# Nothing takes a frame back out of the kernel's queue. This holds a socket to about 16 of them, so that stale
# torque commands cannot pile up however long that queue is.
_SEND_BUFFER = 6144


def open_socketcan(settings: CanSettings, spin: bool) -> "SocketCanLink":
    name = str(settings.channel)
    # Echoes would pass for replies, and CAN FD frames have another size.
    options: dict[str, Any] = {**settings.options, "receive_own_messages": False, "fd": False}
    try:
        bus = can.Bus(name, "socketcan", ignore_config=True, **options)
    except (can.CanError, OSError, TypeError, ValueError) as error:
        raise LinkError(
            f"Cannot open the CAN channel {name} (socketcan): {error}. "
            f"Check the name with `ip link`, and bring it up with {_bring_up(name, settings.bitrate)}."
        ) from error
    link = SocketCanLink(bus, name, settings.bitrate, spin)
    if trouble := link.trouble():
        link.close()
        raise LinkError(f"Cannot use the CAN bus: {trouble}.")
    return link


def _bring_up(name: str, bitrate: int) -> str:
    return f"`sudo ip link set {name} up type can bitrate {bitrate}`"


class SocketCanLink(RealTimeLink):
    extended_heard: int | None = None
    arrived: float | None = None

    def __init__(self, bus: Any, name: str, bitrate: int, spin: bool) -> None:
        super().__init__(spin)
        self._bus, self._name, self._bitrate = bus, name, bitrate
        self._socket: socket.socket = bus.socket
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._socket.setsockopt(socket.SOL_CAN_RAW, _CAN_RAW_ERR_FILTER, _BUS_OFF)

    def trouble(self) -> str | None:
        """What keeps the interface from carrying frames, with the remedy."""
        request = _INTERFACE_REQUEST.pack(self._name.encode(), 0)
        try:
            flags = _INTERFACE_REQUEST.unpack(fcntl.ioctl(self._socket, _SIOCGIFFLAGS, request))[1]
        except OSError:
            return f"the interface {self._name} has gone, as it does when its adapter is unplugged"
        if not flags & _IFF_UP:
            return (
                f"the interface {self._name} is down. Bring it up with {_bring_up(self._name, self._bitrate)}"
            )
        return None if flags & _IFF_RUNNING else self._bus_off()

    def send(self, identifier: int, data: bytes, remote: bool = False) -> None:
        try:
            self._socket.send(_FRAME.pack(identifier | _REMOTE * remote, len(data), data))
        except OSError as error:
            raise self._explained(error) from error

    def receive(self) -> tuple[int, bytes, bool] | None:
        for _ in range(_MOST_SKIPPED):
            try:
                frame, stamps, _, _ = self._socket.recvmsg(_FRAME.size, _STAMP_SPACE)
            except BlockingIOError:
                break
            except OSError as error:
                raise self._explained(error) from error
            identifier, length, data = _FRAME.unpack(frame)
            if stamps:
                seconds, nanoseconds = _STAMP.unpack(stamps[0][2])
                self.arrived = monotonic_stamp(seconds + 1e-9 * nanoseconds)
            if identifier & _ERROR:
                raise OSError(self._bus_off())
            if not identifier & _EXTENDED:
                remote = bool(identifier & _REMOTE)
                return identifier & socket.CAN_SFF_MASK, b"" if remote else data[:length], remote
            self.extended_heard = identifier & socket.CAN_EFF_MASK
        return None

    def discard_unsent(self) -> None:
        """The kernel has no way to."""

    def close(self) -> None:
        super().close()
        with suppress(can.CanError, OSError):
            self._bus.shutdown()

    def _sleep_until_input(self, timeout: float) -> None:
        select([self._socket], (), (), timeout)

    def _explained(self, error: OSError) -> OSError:
        if trouble := self.trouble():
            return OSError(trouble)
        return OSError(errno.ENOBUFS, error.strerror) if isinstance(error, BlockingIOError) else error

    def _bus_off(self) -> str:
        return (
            f"the interface {self._name} is bus-off, after too many errors on the wire. Check the "
            f"termination, and that every node runs at {self._bitrate} bit/s. Then restart it with "
            f"`sudo ip link set {self._name} type can restart`"
        )
