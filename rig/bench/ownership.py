"""One owner per bench, and a fault that stays latched from one program to the next."""

import contextlib
import hashlib
import json
import os
import socket
from pathlib import Path

from drivers.interface import CanSettings, SerialSettings
from rig.errors import BenchError
from rig.safety.state import Ending


def identities(drive: SerialSettings | CanSettings) -> list[str]:
    """Names for the physical drive: as the bench file spells it, and the device that this leads to.

    The first survives an adapter being replugged; the second is shared by files that spell it differently.
    """
    place = drive.port if isinstance(drive, SerialSettings) else str(drive.channel).partition("@")[0]
    if isinstance(drive, CanSettings) and not place.startswith("/"):
        names = {f"{drive.interface}:{place}:{drive.node}"}
    else:
        names = {os.path.abspath(place), os.path.realpath(place)}
    return sorted(hashlib.sha256(_dated(name).encode()).hexdigest()[:24] for name in names)


def _dated(name: str) -> str:
    """Pseudo-terminals are reused: a new simulator must not inherit its predecessor's fault."""
    with contextlib.suppress(OSError):
        if name.startswith("/dev/pts/"):
            return f"{name}:{os.stat(name).st_ctime_ns}"
    return name


def claim(bench: str) -> socket.socket:
    """Take the bench. An abstract socket name holds across users, and dies with its last holder."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0golfrig-{bench}")
    except OSError as error:
        lock.close()
        raise BenchError(
            "Another program owns this bench, or a job or `with` block of this one. End that first.", "busy"
        ) from error
    return lock


class Latch:
    """The bench's fault. It is also kept on disk, under each of `names`."""

    def __init__(self, names: list[str]) -> None:
        self.fault: Ending | None = None
        self._paths = [state_folder() / f"{name}.fault" for name in names]
        for path in filter(Path.exists, self._paths):
            try:
                self.fault = Ending(*json.loads(path.read_text(encoding="utf-8")))
            except (OSError, ValueError, TypeError):
                self.fault = Ending("unknown", "A fault was latched, but its record cannot be read.")

    def set(self, fault: Ending) -> None:
        self.fault = fault
        for path in self._paths:
            # A full disk may be the very fault; the latch then still holds in this program.
            with contextlib.suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(json.dumps([fault.cause, fault.message]), encoding="utf-8")

    def clear(self) -> None:
        self.fault = None
        for path in self._paths:
            path.unlink(missing_ok=True)


def state_folder() -> Path:
    if chosen := os.environ.get("GOLFRIG_STATE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "golfrig"
