"""The main program of the simulator's process."""

import contextlib
import gc
import mmap
import os
import pickle
import sys
from collections import deque
from collections.abc import Sequence
from multiprocessing.connection import Connection
from select import select
from time import monotonic

from hil_sim.ports import CanSocket, Port, Terminal
from hil_sim.slcan import Frame
from hil_sim.truth import TRACE_BYTES
from hil_sim.world import Setup, World

_LONGEST_SLEEP = 0.005
"""Bounds the physics that must be caught up before a request can be answered."""
_NAP = 100e-6
"""A drive is always awake. A core that sleeps longer than this is powered down, or given to another
virtual machine, and then wakes late or at the cost of the host's core."""
_ALERT_FOR = 0.05
"""Seconds after the host's last word."""
_STALL = 0.001
_HOUSEKEEPING_PERIOD = 0.1
_PRIORITY = 10


class Server:
    def __init__(self, setup: Setup, control: Connection, trace_memory: mmap.mmap) -> None:
        self._port: Port = (
            CanSocket(setup.socketcan)
            if setup.socketcan
            else Terminal(setup.options.rate if setup.on_can else None)
        )
        self._control = control
        self._alert_until = self._looked = 0.0
        self._heard: deque[float] = deque(maxlen=60)
        # On a single core the host is spinning, and each nap would interrupt it.
        self._nap = _NAP if len(os.sched_getaffinity(0)) > 1 else _LONGEST_SLEEP
        self._taken: deque[bytes | Frame] = deque()
        self._world = World(setup, monotonic(), trace_memory, real_time=True)
        self._world.wire.at_host = self._port.write

    def serve(self) -> None:
        """Returns when the parent has died."""
        world, schedule, parent = self._world, self._world.schedule, os.getppid()
        port, control = self._port.fileno(), self._control.fileno()
        everything, only_control = [port, control], [control]
        housekeeping = 0.0
        while True:
            watched = only_control if self._taken or world.wire.blocked else everything
            readable = self._wait(watched, min(schedule.next_due(), monotonic() + _LONGEST_SLEEP))
            if port in readable:
                self._take(self._port.read())
            schedule.run_to(monotonic())
            self._pass_on()
            if control in readable:
                self._answer()
            if not readable:
                world.update()
            if schedule.time > housekeeping:
                # The control pipe alone does not tell: the parent's forks may hold it open.
                if os.getppid() != parent:
                    return
                if not readable and not world.state().enabled:
                    gc.collect()
                housekeeping = schedule.time + _HOUSEKEEPING_PERIOD

    def _wait(self, watched: list[int], until: float) -> list[int]:
        now = monotonic()
        self._looked = self._world.schedule.time
        longest = self._nap if now < self._alert_until else _LONGEST_SLEEP
        while True:
            readable: list[int] = select(watched, (), (), min(max(until - now, 0.0), longest))[0]
            if readable or (now := monotonic()) >= until:
                return readable
            self._looked = now

    def _take(self, messages: Sequence[bytes | Frame]) -> None:
        """A drive is not held up by the host's load, as this process and its terminal are.

        So what has piled up in a stall reaches the drive when the host's recent pace says that it was sent.
        Only the replies are late.
        """
        now, heard = monotonic(), self._heard
        stalled = self._nap == _NAP and self._looked < min(now - _STALL, self._alert_until)
        spacing = (heard[-1] - heard[0]) / len(heard) if stalled and len(heard) == heard.maxlen else 0.0
        for left, message in zip(range(len(messages), 0, -1), messages, strict=True):
            self._world.schedule.run_to(max(self._looked, now - (left - 0.5) * spacing))
            heard.append(self._world.schedule.time)
            self._taken.append(message)
            self._pass_on()
        self._alert_until = now + _ALERT_FOR

    def _pass_on(self) -> None:
        wire = self._world.wire
        while self._taken and not wire.full:
            message = self._taken.popleft()
            # The host cannot take back what an adapter holds, so ours gives up when nobody acknowledges.
            if wire.plugged:
                wire.from_host(message)

    def _answer(self) -> None:
        serial, method, arguments = self._control.recv()
        result = self._port.name if method == "port" else getattr(self._world, method)(*arguments)
        self._control.send((serial, result))


def _raise_priority() -> None:
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
    except OSError:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, -_PRIORITY)


def main(control_descriptor: int, trace_descriptor: int) -> None:
    control = Connection(control_descriptor)
    # Pages that are all there from the start cost neither time nor growth later.
    trace_memory = mmap.mmap(trace_descriptor, TRACE_BYTES, mmap.MAP_SHARED | mmap.MAP_POPULATE)
    with contextlib.suppress(EOFError, ConnectionError):
        server = Server(pickle.loads(control.recv_bytes()), control, trace_memory)
        # Only a reboot leaves reference cycles behind. They are collected while the motor is off.
        gc.disable()
        gc.freeze()
        _raise_priority()
        server.serve()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
