"""Long computations, in a process that can be ended at once."""

import contextlib
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar

import cloudpickle

from identification import IdentificationError
from rig.errors import BenchError, InputError
from rig.safety.state import STOP_MESSAGES
from rig.system.priority import set_niceness
from rig.system.worker import start_worker

Value = TypeVar("Value")


def computed(function: Callable[[], Value], stop: threading.Event, *, beside_a_run: bool = False) -> Value:
    """Blocks until the function has returned or `stop` is set. Beside a run, it yields to the loop."""
    process, connection = start_worker(__name__, cloudpickle.dumps(function), beside_a_run)
    try:
        while not connection.poll(0.05):
            if stop.is_set():
                raise BenchError(STOP_MESSAGES["stopped"], "stopped")
        value: Value = cloudpickle.loads(connection.recv_bytes())
    except (EOFError, OSError) as error:
        raise BenchError("The computing process died. Try fewer or shorter runs.", "crashed") from error
    finally:
        process.kill()
        process.wait()
        connection.close()
    if isinstance(value, InputError):
        raise value
    return value


def main(connection: Connection, function: bytes, beside_a_run: bool) -> None:
    if beside_a_run:
        with contextlib.suppress(PermissionError):
            set_niceness(10)
    try:
        value = cloudpickle.loads(function)()
    except (IdentificationError, InputError) as error:
        value = InputError(str(error))
    with contextlib.suppress(ConnectionError):
        connection.send_bytes(cloudpickle.dumps(value))
