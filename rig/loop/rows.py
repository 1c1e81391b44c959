"""A run's rows. Each holds what its tick did and the sample taken during it, which may arrive much later."""

import sys
from collections import deque
from collections.abc import Callable
from math import nan

from rig.loop.channel import packer
from rig.runs.columns import COLUMNS

Tick = tuple[float, int, float, float, float, float, bool, bool, bool]
"""Start, number, torque, torque time, lateness and work; whether it was limited, braking, drive-limited."""
Seen = tuple[float, float, float, float, float]
"""Time, round trip, position, velocity and measured torque."""
Outputs = tuple[float, float, bytes]
"""The law's reference, energy and packed signals."""


class Rows:
    def __init__(self, put: Callable[[bytes], None], period: float, blank_signals: bytes) -> None:
        self.blank: Outputs = (nan, nan, blank_signals)
        self.waiting: deque[Tick] = deque()
        """Ticks whose sample has not come yet."""
        self.end = sys.maxsize
        """The first tick that is not recorded."""
        self._put, self._period = put, period
        self._pack = packer(f"{len(COLUMNS)}d{len(blank_signals)}s")
        self._torque = 0.0

    def torque_before(self, time: float) -> float:
        """That of the last tick before the one in which a sample was taken."""
        torque = self._torque
        for tick in self.waiting:
            if tick[0] + self._period > time:
                break
            torque = tick[2]
        return torque

    def write(self, tick: Tick, seen: Seen, outputs: Outputs) -> None:
        """Write a tick's row. No earlier tick may still be waiting."""
        _, number, torque, torque_time, lateness, work, limited, braking, drive_limited = tick
        time, round_trip, position, velocity, measured = seen
        reference, energy, signals = outputs
        self._torque = torque
        if number < self.end:
            put, pack = self._put, self._pack
            # In the order of `COLUMNS`.
            row = pack(
                number, time, position, velocity, torque, reference, energy, measured, lateness, round_trip,
                work, 0.0 if position == position else 1.0, 1.0 if limited else 0.0, 1.0 if braking else 0.0,
                torque_time, 1.0 if drive_limited else 0.0, signals,
            )  # fmt: skip
            put(row)

    def fill(self, seen: Seen, outputs: Outputs) -> None:
        """Write the row of this sample. Earlier ones have lost theirs."""
        waiting, time = self.waiting, seen[0]
        while waiting and time >= (start := waiting[0][0]):
            if time < start + self._period:
                self.write(waiting.popleft(), seen, outputs)
                return
            self._give_up_first()

    def finish(self) -> None:
        while self.waiting:
            self._give_up_first()

    def _give_up_first(self) -> None:
        start, _, _, _, lateness, *_ = tick = self.waiting.popleft()
        self.write(tick, (start + max(lateness, 0.0), nan, nan, nan, nan), self.blank)
