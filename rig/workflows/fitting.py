"""Identification in a process of its own, which gets only the time that the loop leaves."""

import contextlib
import os
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from rig.system.priority import set_niceness
from rig.system.worker import start_worker

if TYPE_CHECKING:
    from identification import Model


class BackgroundFits:
    """Fits the latest set of runs that it was given. Sets that were overtaken are skipped."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._process, self._connection = start_worker(__name__, cloudpickle.dumps(options))

    def submit(self, runs: Sequence[Path]) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(list(runs))

    def finished(self) -> "tuple[int, Model] | None":
        """The newest model that is ready, and from how many runs. Never waits."""
        newest = None
        with contextlib.suppress(EOFError, OSError):
            while self._connection.poll():
                newest = cloudpickle.loads(self._connection.recv_bytes())
        return newest

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()


def main(connection: Connection, options: bytes) -> None:
    set_niceness(19)
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    from identification import IdentificationError, identify
    from rig.runs.run import load_run

    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            paths = connection.recv()
            if connection.poll():
                continue
            # A first run alone may say too little; the session's last fit reports what still does.
            with contextlib.suppress(IdentificationError):
                model = identify([load_run(path).record() for path in paths], **cloudpickle.loads(options))
                connection.send_bytes(cloudpickle.dumps((len(paths), model)))
