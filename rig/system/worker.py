"""Child processes. Unlike `multiprocessing`, these do not import the user's script a second time."""

import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any

_BOOT = """\
import importlib, sys
from multiprocessing.connection import Connection
connection = Connection(int(sys.argv[2]))
sys.path[:] = connection.recv()
importlib.import_module(sys.argv[1]).main(connection, *connection.recv())
"""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_worker(
    module: str, *arguments: Any, descriptors: Sequence[int] = ()
) -> tuple[subprocess.Popen[bytes], Connection]:
    """Run `module.main(connection, *arguments)` in its own session, out of the terminal's reach."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, module, str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=(theirs.fileno(), *descriptors),
            start_new_session=True,
            env={**os.environ, **_ONE_THREAD},
        )
    connection = Connection(ours.detach())
    connection.send(sys.path)
    connection.send(arguments)
    return process, connection
