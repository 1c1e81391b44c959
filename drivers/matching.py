"""Decides which reply answers this tick's request, on protocols without sequence numbers.

A link may lose, repeat and delay replies, but keeps their order. These classes know no protocol
and no clock: a driver tells them the time and what it hears, and they tell it when to send.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable


class Matcher(ABC):
    """Each tick: `ask`, then `reply` for whatever arrives until `settled`, then `close`."""

    def __init__(self, period: float, request: Callable[[], None]) -> None:
        self._period = period
        self._request = request
        self.asking = False
        """Whether a request has gone out whose reply would count for this tick."""
        self._asked_at = -math.inf
        self._round_trip = 0.0
        self._answer: bytes | None = None
        self._doubted: bytes | None = None
        self._last_answer: bytes | None = None
        self._changes_in_a_row = 0
        self._straggler_possible = False
        self.patient_until = math.inf
        """Until when to wait for a better answer than the one in hand."""

    @abstractmethod
    def ask(self, now: float) -> None:
        """Send what is needed. `asking` stays false if no reply could be told from an old one."""

    @abstractmethod
    def reply(self, payload: bytes) -> None: ...

    def settled(self, now: float) -> bool:
        if self._answer is None:
            return False
        # An exact repeat in mid-motion may be a copy of the last reply, with the real one behind it.
        repeat = self._changes_in_a_row >= 2 and self._answer == self._last_answer
        if repeat or self._straggler_possible:
            if self._answer is not self._doubted:
                self._doubted = self._answer
                # A reply takes less than this share of a round trip to follow the one before it.
                self.patient_until = max(now, self._asked_at + self._round_trip) + 0.75 * self._round_trip
            return now >= self.patient_until
        self._round_trip = now - self._asked_at
        return True

    def close(self) -> bytes | None:
        """End the tick, and return its answer."""
        answer = self._answer
        if answer is not None:
            self._changes_in_a_row = self._changes_in_a_row + 1 if answer != self._last_answer else 0
            self._last_answer = answer
            self._straggler_possible = False
        self._answer = self._doubted = None
        self.asking = False
        self.patient_until = math.inf
        return answer


class BarrierMatcher(Matcher):
    """For drives with two more queries, the barriers, whose replies can be told apart.

    After a miss, everything up to the reply to a barrier is thrown away. One barrier is repeated
    until it is heard, and then the other takes its turn, as in the alternating-bit protocol: so a
    late barrier cannot be mistaken either.

    A drive may also send readings unasked, every `unasked_period` seconds. One of those is fresh
    enough to be the answer, but then the real reply must turn up as a surplus. When a surplus is
    overdue, that reply may still be on its way, so a barrier is sent. And after a miss an unasked
    reading may itself be old, so barriers go on until one has come back within its tick.
    """

    def __init__(
        self,
        period: float,
        request: Callable[[], None],
        barrier: Callable[[int], None],
        unasked_period: float = math.inf,
        barrier_time: float = 0.0,
    ) -> None:
        super().__init__(period, request)
        self._barrier = barrier
        # Repeats are spaced by a barrier's time on the wire, so that they cannot choke a slow link.
        self._repeat_interval = max(period / 2, 2 * barrier_time)
        self._surplus_interval = unasked_period - period / 2
        self._turn = 0
        self._behind_barrier = False
        self._repeat_at = 0.0
        self._owed = True
        self._surplus = False
        self._checked_at = 0.0
        self._maybe_slow = self._barrier_in_time = False

    def distrust(self) -> None:
        """Replies to someone else's requests may be on their way."""
        self._owed = True

    def ask(self, now: float) -> None:
        if self._surplus:
            self._surplus = False
            # After a pause, or on a slow link, too many frames are in flight for a surplus to prove anything.
            if now - self._asked_at < self._surplus_interval and self._round_trip < 2 * self._period:
                self._checked_at = now
        if not self._behind_barrier:
            overdue = now - self._checked_at >= self._surplus_interval
            if overdue:
                self._checked_at = now
            if overdue or self._owed or self._maybe_slow:
                self.raise_barrier(now)
        elif self._owed:
            if now >= self._repeat_at:
                self._send_barrier(now)
            return
        self._owed = self.asking = True
        self._asked_at = now
        self._request()

    def tidy(self, now: float) -> None:
        """Send a barrier that is due between ticks, where it does not delay the next request."""
        if self._owed:
            self.raise_barrier(now)

    def raise_barrier(self, now: float) -> None:
        if not self._behind_barrier:
            self._behind_barrier = True
            self._owed = False
            self._send_barrier(now)

    def barrier_heard(self, which: int) -> None:
        if self._behind_barrier and which == self._turn:
            self._behind_barrier = False
            self._turn = 1 - which
            self._barrier_in_time = self.asking

    def reply(self, payload: bytes) -> None:
        if self._behind_barrier:
            return
        self._surplus |= not self._owed
        self._owed = False
        if self.asking:
            self._answer = payload

    def close(self) -> bytes | None:
        missed = self._answer is None and not self._barrier_in_time
        self._maybe_slow = missed and self._surplus_interval < math.inf
        self._barrier_in_time = False
        return super().close()

    def _send_barrier(self, now: float) -> None:
        self._repeat_at = now + self._repeat_interval
        self._barrier(self._turn)


class CountingMatcher(Matcher):
    """For drives that have only one kind of reply, which they never send unasked.

    Replies still owed are counted and thrown away as they come. If one is owed, it may be lost or
    late, so the request is sent twice: either way the second reply to arrive is fresh. Unless a third
    follows, one is owed again. It is given up only after `_CHECKS` such ticks in a row, when it would
    have had to be the last reply of each that was late. If more are owed and only some of them come,
    requests pause until the link falls quiet, and the first answer after that is not used.
    """

    _CHECKS = 3
    _LONGEST_QUIET = 0.15
    _LOST_AFTER = 0.5

    def __init__(self, period: float, request: Callable[[], None]) -> None:
        super().__init__(period, request)
        self._stale = 0
        self._fresh = self._checks = 0
        self._stale_heard = self._on_trial = False
        self._quiet = 1.5 * period
        self._quiet_at: float | None = None

    def expect(self, count: int, now: float) -> None:
        """Other frames were sent that draw a reply."""
        self._stale += count
        self._asked_at = now

    def forget(self) -> None:
        """No reply is on its way any more."""
        self._stale = 0
        self._stale_heard = False
        self._quiet_at = None

    def ask(self, now: float) -> None:
        if self._stale and self._stale_heard:
            self._stale_heard = False
            self._quiet_at = now + self._quiet
            return
        if self._quiet_at is not None:
            if self._stale and now < self._quiet_at:
                return
            owed = self._stale
            self.forget()
            self._stale, self._on_trial = min(owed, 1), owed > 1
        elif self._stale:
            spacing = now - self._asked_at
            self._quiet = min(1.5 * max(spacing, self._period), self._LONGEST_QUIET)
            if spacing > self._LOST_AFTER:
                self.forget()
        # A copy among the old replies would upset the count.
        self._straggler_possible |= self._stale > 0
        self._stale_heard = False
        self.asking = True
        self._asked_at = now
        self._fresh = 1
        self._request()
        if self._stale == 1:
            self._fresh = 2
            self._request()

    def reply(self, payload: bytes) -> None:
        if self._stale:
            self._stale -= 1
            self._stale_heard = True
        elif self.asking:
            self._fresh -= 1
            self._answer = payload

    def close(self) -> bytes | None:
        answer = super().close()
        if answer is None:
            self._stale += self._fresh
            self._checks = 0
        elif self._fresh > 0 and self._checks < self._CHECKS:
            self._stale, self._stale_heard = self._fresh, False
            self._checks += 1
        else:
            self._checks = 0
            self._straggler_possible = self._fresh > 0
        self._fresh = 0
        on_trial, self._on_trial = self._on_trial, False
        return None if on_trial else answer
