"""Identification on request, in a process that a stop can end and that leaves this one responsive."""

import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path

import identification
from identification import IdentificationError, Model
from rig.errors import BenchError, InputError
from rig.records import load_records
from rig.safety.state import STOP_MESSAGES
from rig.system.priority import set_niceness
from rig.system.worker import start_worker


def fitted(runs: Sequence[Path], validation: Sequence[Path], method: str, stop: threading.Event) -> Model:
    process, connection = start_worker(__name__, runs, validation, method)
    try:
        while not connection.poll(0.05):
            if stop.is_set():
                raise BenchError(STOP_MESSAGES["stopped"], "stopped")
        reply = connection.recv()
    except (EOFError, OSError) as error:
        raise BenchError("The fit's process died. Try fewer or shorter runs.", "crashed") from error
    finally:
        process.kill()
        process.wait()
        connection.close()
    if isinstance(reply, str):
        raise InputError(reply)
    return identification.model_from_dict(reply)


def main(connection: Connection, runs: Sequence[Path], validation: Sequence[Path], method: str) -> None:
    set_niceness(10)
    try:
        model = identification.identify(load_records(runs), method=method)
        if validation:
            model = model.with_validation(identification.validate(model, load_records(validation)))
    except (IdentificationError, InputError) as error:
        connection.send(str(error))
    else:
        connection.send(model.to_dict())
