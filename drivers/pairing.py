"""Finds the request that a reply answers, on protocols without sequence numbers.

Several requests may be under way. A link loses, repeats and delays messages, but keeps their order. So
replies go to requests in turn, and the round trip tells when that can be trusted:

- A reply that comes after the usual time is paired at once.
- Any other is held. It is late, or an earlier one was lost, and only the count can tell which.
- Once as many replies are in as are due, they were late.
- If that does not happen, requests pause until the link is quiet, and what is still owed then was lost.

Nothing here knows a protocol or reads a clock.
"""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

_LEEWAY = 0.4
"""Periods by which a round trip may differ from the recent ones, and still be usual."""
_UNMARKED_LEEWAY = 0.1
_HISTORY = 128
_MOST_BEHIND = 64
"""Replies in a row that may be usual, yet slow enough to be answering the next request."""
_LONGEST_LATENESS = 0.005
_LONGEST_PAUSE = 0.15
_LOST_AFTER = 0.5
_LOSSY_FOR = 0.5
"""Seconds after a proven loss in which a single missing reply is taken for lost without a pause."""

Paired = tuple[float, float, bytes]
"""When the request was sent, when the reply arrived, and the reply."""


class _Held(NamedTuple):
    arrived: float
    payload: bytes
    doubtful: bool


class Pairing:
    """Send a request whenever `may_ask`, report it with `asked`, and take the results from `paired`."""

    def __init__(self, period: float) -> None:
        self.paired: list[Paired] = []
        self.fastest = self.typical = 0.0
        self.slowest = -math.inf
        """Of the recent round trips, leaving out the slowest 3 %."""
        self.upset = False
        """Whether a reply has ever had to be held."""
        self._period = period
        self._leeway = _LEEWAY * period
        self._trips: deque[float] = deque(maxlen=_HISTORY)
        self._behind_from = period - self._leeway
        """A round trip from which a reply could be answering the next request."""
        self._learned, self._slow_since = 0, -1
        self._owed: deque[float] = deque()
        self._held: list[_Held] = []
        self._asks_while_held = 0
        self._asked_at = self._heard_at = self._lossy_until = -math.inf
        self._spacing = period
        self._payload = b""
        self._copy = False
        self._changes = 0
        """A bit for each of the last four replies that differed from the one before it."""
        self._behind = self._most_behind = 0

    def asked(self, now: float) -> None:
        """Anything was sent that draws a reply."""
        owed = self._owed
        while owed and now - owed[0] > _LOST_AFTER and not self._held:
            owed.popleft()
        self._spacing = max(now - owed[-1], self._period) if owed else self._period
        self._asked_at = now
        self._asks_while_held += bool(self._held)
        owed.append(now)

    def may_ask(self, now: float) -> bool:
        if not self._held:
            return True
        if now >= self.quiet_at():
            self._reckon(now)
            return True
        # On a link that is slower than a tick, the next reply often settles the count.
        return not self._asks_while_held and self.typical > self._period

    def quiet_at(self) -> float:
        """When nothing more can be expected for the replies that are held, if there are any."""
        if not self._held:
            return math.inf
        lateness = min(self._held[0].arrived - self._owed[0] - self.typical, _LONGEST_LATENESS)
        silence = min(max(1.5 * self._spacing, lateness + 0.5 * self._period), _LONGEST_PAUSE)
        return max(self._heard_at + silence, self._asked_at + self.slowest + self._period)

    @property
    def under_way(self) -> bool:
        return bool(self._owed)

    def expects_by(self, deadline: float) -> bool:
        """Whether a reply is usually in by then."""
        return bool(self._owed) and self._owed[0] + self.typical <= deadline

    def assume(self, trip: float) -> None:
        """A round trip that was measured in another way."""
        self._trips.append(trip)
        self._summarise()

    def stream(self, on: bool) -> None:
        """Whether requests come once per period, which a batching adapter serves unlike single ones."""
        self._most_behind = _MOST_BEHIND if on else 0
        if on:
            self._trips.clear()
            self._learned = 0

    def forget(self) -> None:
        """No reply is on its way any more."""
        self._owed.clear()
        self._held.clear()
        self._asks_while_held = self._behind = 0

    def reply(self, payload: bytes, arrived: float, doubtful: bool = False) -> None:
        """A `doubtful` one may have been sent unasked, and counts only if it comes when a reply should."""
        owed, held = self._owed, self._held
        repeat, after_copy = payload == self._payload, self._copy
        self._copy = copy = repeat and self._changes.bit_count() > 2
        self._changes = (self._changes << 1 | (not repeat)) & 0b1111
        self._payload = payload
        close_behind, self._heard_at = arrived - self._heard_at < self._leeway, arrived
        if not owed:
            return
        if not held:
            trip = arrived - owed[0]
            if doubtful:
                if trip < 0.5 * self.typical:
                    return
                usual = trip <= max(self.typical + self._leeway, self.slowest)
            else:
                if copy and trip < self.typical - self._leeway:
                    return
                if trip < max(self.fastest - self._leeway, 0.25 * self.fastest):
                    if after_copy and close_behind and self.paired:
                        self.paired[-1] = (self.paired[-1][0], arrived, payload)
                        return
                    usual = not (repeat or close_behind)
                elif trip < self._behind_from:
                    usual = trip <= self.slowest + self._leeway
                    self._behind = 0
                else:
                    self._behind += 1
                    usual = trip <= self.slowest + self._leeway and self._behind < self._most_behind
            if usual:
                self.paired.append((owed.popleft(), arrived, payload))
                self._learn(trip)
                return
        self.upset = True
        held.append(_Held(arrived, payload, doubtful or (copy and bool(held))))
        due = bisect_right(owed, arrived - max(self.fastest - self._leeway, 0.5 * self.fastest))
        if due and not self._most_behind:
            due = len(owed)  # Single requests are never too new to have been answered.
        # A stranger or a copy in the count could stand in for a reply that is still to come.
        if len(held) == due and (due == len(owed) or not any(reply.doubtful for reply in held)):
            self._release()
        elif due == 2 and len(held) == 1 and arrived < self._lossy_until and self._is_usual(held[0], owed[1]):
            owed.popleft()
            self.paired.append((owed.popleft(), arrived, held.pop().payload))

    def _is_usual(self, reply: _Held, asked: float) -> bool:
        trip, leeway = reply.arrived - asked, (_UNMARKED_LEEWAY if reply.doubtful else _LEEWAY) * self._period
        return self.fastest - leeway <= trip <= self.slowest + leeway

    def _release(self, after_pause: bool = False) -> None:
        """The count has come out. With a stranger or a copy among the replies, that proves nothing."""
        held = self._held
        pairs = [(self._owed.popleft(), reply.arrived, reply.payload) for reply in held]
        if not any(reply.doubtful for reply in held):
            self.paired += pairs
            trips = [arrived - asked for asked, arrived, _ in pairs]
            if min(trips) > self._behind_from and held[-1].arrived - held[0].arrived > self._leeway:
                if self._slow_since == self._learned:
                    self._trips.clear()  # Twice running: the link has turned slower for good.
                self._slow_since = self._learned + 1
            self._learn(trips[-1])
            if after_pause or len(self._trips) == 1:
                self._summarise()
        held.clear()
        self._asks_while_held = self._behind = 0

    def _reckon(self, now: float) -> None:
        held, owed = self._held, self._owed
        if len(held) == len(owed):
            self._release(after_pause=True)
            return
        if len(held) < len(owed):
            self._lossy_until = now + _LOSSY_FOR
            # The loss may be an old one, which has made round trips look slow ever since.
            if proven := [trip for trip in self._trips if trip < self._behind_from]:
                self._trips = deque(proven, maxlen=_HISTORY)
                self._summarise()
            # Replies that came one by one, each the usual time after one of the last requests, are theirs.
            pairs = list(zip(list(owed)[-len(held) :], held, strict=True))
            if all(self._is_usual(reply, asked) for asked, reply in pairs):
                self.paired += [(asked, reply.arrived, reply.payload) for asked, reply in pairs]
        self.forget()

    def _learn(self, trip: float) -> None:
        self._trips.append(trip)
        self._learned += 1
        if self._learned % 16 == 0 or trip < self.fastest - self._leeway:
            self._summarise()

    def _summarise(self) -> None:
        trips = sorted(self._trips)
        self.fastest, self.typical = trips[0], trips[len(trips) // 2]
        self.slowest = trips[-1 - len(trips) // 33]
        self._behind_from = self.fastest + self._period - self._leeway
