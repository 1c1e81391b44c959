"""Samples the torque that an ODrive measures, which takes a query of its own."""

import math

from drivers.interface import Reading

_SHORTEST_INTERVAL = 0.0045
_SHARE_OF_SPARE = 0.5


class TorqueMeter:
    def __init__(self, query_bits: int, spare_rate: float) -> None:
        """`spare_rate` is what the ticks leave of the wire, in bits per second."""
        self.scale = math.nan
        """N·m per unit of the reply. While it is NaN, nothing is asked."""
        self._interval = max(_SHORTEST_INTERVAL, query_bits / (_SHARE_OF_SPARE * max(spare_rate, 1.0)))
        self._next = -math.inf
        self._torque = math.nan

    def due(self, now: float) -> bool:
        if now < self._next or math.isnan(self.scale):
            return False
        self._next = now + self._interval
        return True

    def heard(self, value: float) -> None:
        self._torque = value * self.scale if math.isfinite(value) else math.nan

    def forget(self) -> None:
        self._torque = math.nan

    def added_to(self, reading: Reading | None) -> Reading | None:
        """Each value goes into one reading. Those in between have none."""
        if reading is None or math.isnan(self._torque):
            return reading
        torque, self._torque = self._torque, math.nan
        return reading._replace(torque=torque)
