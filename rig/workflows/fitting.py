"""Identification beside a session's runs, in a process that yields to the loop and can be ended at once."""

import contextlib
import os
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

import identification
from rig.errors import BenchError, InputError
from rig.runs.run import load_run
from rig.system.priority import set_niceness
from rig.system.worker import start_worker

if TYPE_CHECKING:
    from identification import Model


class FitProcess:
    """Fits the latest runs that it was given, with `identify`'s `options`. Overtaken ones are skipped."""

    def __init__(self, **options: Any) -> None:
        self._process, self._connection = start_worker(__name__, cloudpickle.dumps(options))

    def submit(self, runs: Sequence[Path]) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(runs)

    def finished(self) -> "tuple[int, Model] | None":
        """The newest model that is ready, and from how many runs. Raises what its fit raised."""
        newest = None
        try:
            while self._connection.poll():
                newest = cloudpickle.loads(self._connection.recv_bytes())
        except (EOFError, OSError) as error:
            raise BenchError("The fit's process died. Try fewer or shorter runs.", "crashed") from error
        if isinstance(newest, InputError):
            raise newest
        return newest

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()


def main(connection: Connection, options: bytes) -> None:
    set_niceness(19)
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            runs = connection.recv()
            if connection.poll():
                continue
            try:
                records = [load_run(path).record() for path in runs]
                model = identification.identify(records, **cloudpickle.loads(options))
                connection.send_bytes(cloudpickle.dumps((len(runs), model)))
            except (identification.IdentificationError, InputError) as error:
                connection.send_bytes(cloudpickle.dumps(InputError(str(error))))
