"""A command counts once, and only in its time."""

import contextlib
import hashlib
import time

from rig.bench.ownership import state_folder
from rig.errors import InputError
from rig.serve.commands import RefusedError

LONGEST_LIFE = 60.0
_MEMORY = 3600.0
"""Far longer than a command lives, so that a clock that is set back does not revive one."""


def require_in_time(expires: object) -> None:
    now = time.time()
    clock = f"The bench's clock shows {now:.1f}."
    if isinstance(expires, bool) or not isinstance(expires, int | float):
        raise InputError(f"'expires' must be a Unix time in seconds. {clock}")
    if expires <= now:
        raise RefusedError(f"The command has expired. {clock}", "expired")
    if not expires <= now + LONGEST_LIFE:
        raise InputError(f"'expires' may lie {LONGEST_LIFE:g} s ahead at most. {clock}")


class SeenIds:
    """One empty file for each id, so that the memory outlasts this process."""

    def __init__(self, bench: str) -> None:
        self._folder = state_folder() / f"{_digest(bench)}.commands"
        self._next_sweep = 0.0

    def require_new(self, identifier: str | None) -> None:
        if identifier is None:
            raise InputError("'id' must be a text of 1 to 64 ASCII letters, digits or signs, without spaces.")
        mark = self._folder / _digest(identifier)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._sweep()
            mark.touch(exist_ok=False)
        except OSError as error:
            if isinstance(error, FileExistsError) and error.filename == str(mark):
                raise RefusedError("This id was used before. Give a new one.", "repeated") from error
            raise RefusedError(
                f"Command ids cannot be kept in {self._folder}: {error.strerror}. "
                "Set GOLFRIG_STATE to a folder that can be written.",
                "disk_error",
            ) from error

    def _sweep(self) -> None:
        if time.monotonic() < self._next_sweep:
            return
        self._next_sweep = time.monotonic() + LONGEST_LIFE
        for mark in self._folder.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if mark.stat().st_mtime < time.time() - _MEMORY:
                    mark.unlink()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]
