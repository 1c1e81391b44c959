"""The loop's watch over its supervisor."""

from rig.loop.channel import SUPERVISOR_PULSE, Channel
from rig.safety.state import Ending

SUPERVISOR_TIMEOUT = 1.0
LONGEST_BACKLOG = 5.0
"""Seconds of samples that may wait for the disk."""

_EVERY = 0.02

_SUPERVISOR_SILENT = Ending("supervisor_hung", "The supervising process stopped responding.")
_DISK_STALLED = Ending("disk_stalled", "The disk stopped taking samples. Record to a faster, local disk.")


class SupervisorWatch:
    """Time is counted in looks, so that a stall of the whole machine is not the supervisor's fault."""

    def __init__(self, channel: Channel, rate: float, supervised: bool) -> None:
        self.interval = max(1, round(_EVERY * rate))
        """Ticks from one look to the next."""
        self._channel = channel
        self._most_backlog = min(LONGEST_BACKLOG * rate, channel.capacity // 2)
        self._most_silent = SUPERVISOR_TIMEOUT * rate / self.interval if supervised else float("inf")
        self._pulse = self._silent = 0

    def look(self) -> Ending | None:
        pulse = self._channel.words[SUPERVISOR_PULSE]
        self._pulse, self._silent = pulse, self._silent + 1 if pulse == self._pulse else 0
        if self._silent >= self._most_silent:
            return _SUPERVISOR_SILENT
        return _DISK_STALLED if self._channel.backlog >= self._most_backlog else None
