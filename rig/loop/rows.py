"""A run's rows. Each holds what its tick did and the sample taken during it, which may arrive much later."""

from collections import deque
from collections.abc import Callable
from math import inf, nan
from operator import itemgetter

from rig.loop.channel import pack_columns
from rig.runs.columns import COLUMNS

TICK = ("start", "tick", "torque", "torque_time", "lateness", "work", "limited", "braking", "drive_limited")
Tick = tuple[float, int, float, float, float, float, bool, bool, bool]
SEEN = ("time", "round_trip", "position", "velocity", "measured_torque", "missing")
Seen = tuple[float, float, float, float, float, bool]
Outputs = tuple[float, float, bytes]
"""The law's reference, energy and packed signals."""
_in_order = itemgetter(*map((*TICK, *SEEN, "reference", "energy").index, COLUMNS))


class Rows:
    def __init__(self, put: Callable[[bytes], None], period: float, blank_signals: bytes) -> None:
        self.blank: Outputs = (nan, nan, blank_signals)
        self.waiting: deque[Tick] = deque()
        """Ticks whose sample has not come yet."""
        self.end: float = inf
        """The first tick that is not recorded."""
        self._put, self._period = put, period
        self._torque = 0.0

    def torque_before(self, time: float) -> float:
        """That of the last tick before the one in which a sample was taken."""
        torque = self._torque
        for tick in self.waiting:
            if tick[0] + self._period > time:
                break
            torque = tick[2]
        return torque

    def fill(self, seen: Seen, outputs: Outputs) -> None:
        """Write the row of this sample. Earlier ones have lost theirs."""
        waiting, time = self.waiting, seen[0]
        while waiting and waiting[0][0] + self._period <= time:
            self._give_up_first()
        if waiting and time >= waiting[0][0]:
            tick = waiting.popleft()
            self._torque = tick[2]
            if tick[1] < self.end:
                self._put(pack_columns(*_in_order(tick + seen + outputs)) + outputs[2])

    def finish(self) -> None:
        while self.waiting:
            self._give_up_first()

    def _give_up_first(self) -> None:
        start, _, _, _, lateness, *_ = self.waiting[0]
        self.fill((start + max(lateness, 0.0), nan, nan, nan, nan, True), self.blank)
