"""Memory shared by the loop and its supervisor: a ring of samples, two pulses and a stop request.

Nothing is locked, so neither side ever waits for the other.
"""

import mmap
import struct
import sys
from collections.abc import Callable

from rig.runs.columns import COLUMNS
from rig.safety.state import STOP_MESSAGES, State

MOST_SIGNALS = 32
STOP_CAUSES = tuple(STOP_MESSAGES)
STATES = tuple(State)

WRITTEN, READ, LOOP_PULSE, SUPERVISOR_PULSE, STOP, CUT, STATE, IN_LAW, DISARMING = range(9)
_HEADER = 128
SIZE = _HEADER + (8 << 20)


def packer(layout: str) -> Callable[..., bytes]:
    """A sample is little-endian doubles: those of `COLUMNS`, and then the law's signals."""
    # Native doubles are copied whole, the others byte by byte.
    return struct.Struct(("@" if sys.byteorder == "little" else "<") + layout).pack


class Channel:
    def __init__(self, descriptor: int = -1) -> None:
        """Map the memory behind `descriptor`, or private memory."""
        self._memory = mmap.mmap(descriptor, SIZE)
        self.words = memoryview(self._memory)[:_HEADER].cast("q")
        self.set_width(len(COLUMNS))

    def touch(self) -> None:
        """Take the page faults now rather than in a tick."""
        for offset in range(mmap.PAGESIZE, SIZE, mmap.PAGESIZE):
            self._memory[offset] = 0

    def set_width(self, columns: int) -> None:
        self._size = 8 * columns
        self.capacity = (SIZE - _HEADER) // self._size

    def writer(self) -> Callable[[bytes], None]:
        """For the loop, once per run: a function that adds a sample unless the ring is full."""
        words, memory, size, capacity = self.words, self._memory, self._size, self.capacity
        written = clear_until = words[WRITTEN]

        def put(sample: bytes) -> None:
            nonlocal written, clear_until
            # At the ring's end, or at the last sample that was known to be read.
            if written == clear_until:
                place = written % capacity
                clear_until = min(words[READ], written - place) + capacity
                if written == clear_until:
                    return
                memory.seek(_HEADER + place * size)
            memory.write(sample)
            words[WRITTEN] = written = written + 1

        return put

    @property
    def backlog(self) -> int:
        """How many samples wait for the disk."""
        return self.words[WRITTEN] - self.words[READ]

    def waiting(self) -> tuple[int, int, bytes]:
        """First and last-plus-one index of the samples not yet released, and their bytes."""
        first, end = self.words[READ], self.words[WRITTEN]
        size = self._size
        start = first % self.capacity
        straight = min(end - first, self.capacity - start)
        head = self._memory[_HEADER + start * size : _HEADER + (start + straight) * size]
        return first, end, head + self._memory[_HEADER : _HEADER + (end - first - straight) * size]

    def request_stop(self, cause: str) -> None:
        if not self.words[STOP]:
            self.words[STOP] = STOP_CAUSES.index(cause) + 1

    @property
    def stop_cause(self) -> str | None:
        return STOP_CAUSES[self.words[STOP] - 1] if self.words[STOP] else None

    @property
    def state(self) -> State:
        return STATES[self.words[STATE]]

    @state.setter
    def state(self, state: State) -> None:
        self.words[STATE] = STATES.index(state)
