"""The matchers against a wire on which every reply carries the tick of its request."""

from collections import deque
from itertools import chain, combinations, product, repeat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.matching import BarrierMatcher, CountingMatcher

STEPS = 10
"""Moments per tick. A period is 1 ms, and a healthy reply takes two moments."""
HEALTHY = (2,)


class Wire:
    """Each fate lists the delays of a reply's copies: none if it is lost."""

    def __init__(self, kind, fates):
        self.moment = 0
        self.fates = iter(fates)
        self.in_flight = deque()
        if kind is BarrierMatcher:
            self.matcher = kind(0.001, self.request, self.send)
        else:
            self.matcher = kind(0.001, self.request)

    def request(self):
        self.send(b"%d" % (self.moment // STEPS))

    def send(self, message):
        for delay in next(self.fates, HEALTHY):
            self.in_flight.append((self.moment + delay, message))

    def deliver(self):
        while self.in_flight and self.in_flight[0][0] <= self.moment:
            message = self.in_flight.popleft()[1]
            (self.matcher.reply if isinstance(message, bytes) else self.matcher.barrier_heard)(message)

    def run(self, ticks):
        answers = []
        for tick in range(ticks):
            self.moment = tick * STEPS
            self.deliver()
            self.matcher.ask(self.moment * 1e-4)
            for _ in range(STEPS - 2):
                self.moment += 1
                self.deliver()
                if self.matcher.settled(self.moment * 1e-4):
                    break
            answer = self.matcher.close()
            answers.append(answer and int(answer))
        return answers


def only_fresh(answers):
    return all(answer in (None, tick) for tick, answer in enumerate(answers))


delays = st.integers(1, 45)
fates = st.just(()) | st.just(HEALTHY) | st.tuples(delays) | delays.map(lambda delay: (delay, delay))


@given(st.lists(fates, max_size=30))
def test_barriers_hold_under_any_mix_of_loss_delay_and_copies(script):
    answers = Wire(BarrierMatcher, script).run(150)
    assert only_fresh(answers)
    assert answers[-1] is not None


@given(st.lists(st.just(()) | st.just(HEALTHY), max_size=30))
def test_counting_holds_under_any_loss(script):
    answers = Wire(CountingMatcher, script).run(100)
    assert only_fresh(answers)
    assert answers[-1] is not None


def test_counting_holds_under_every_three_losses_or_delays():
    for places in combinations(range(9), 3):
        for faults in product([(), (9,), (12,), (22,), (32,)], repeat=3):
            script = [dict(zip(places, faults, strict=True)).get(place, HEALTHY) for place in range(9)]
            assert only_fresh(Wire(CountingMatcher, [HEALTHY] * 3 + script).run(25)), script
    for length in range(1, 5):
        train = [(12,)] + [HEALTHY, (12,)] * length
        assert only_fresh(Wire(CountingMatcher, [HEALTHY] * 3 + train).run(25))


@pytest.mark.parametrize("kind", [BarrierMatcher, CountingMatcher])
def test_one_reply_of_any_lateness_is_never_mistaken(kind):
    for delay in range(1, 120):
        answers = Wire(kind, [HEALTHY] * 6 + [(delay,)]).run(25)
        assert only_fresh(answers)
        assert answers.count(None) <= delay // STEPS + 2


@pytest.mark.parametrize("kind", [BarrierMatcher, CountingMatcher])
def test_lasting_delay_never_passes_for_a_healthy_link(kind):
    for delay in range(9, 60):
        wire = Wire(kind, chain([HEALTHY] * 6, repeat((delay,))))
        assert set(wire.run(40)[6:]) == {None}


@pytest.mark.parametrize("kind", [BarrierMatcher, CountingMatcher])
def test_lost_reply_costs_one_sample(kind):
    answers = Wire(kind, [HEALTHY] * 6 + [()]).run(12)
    assert answers.count(None) == 1
    assert only_fresh(answers)


@pytest.mark.parametrize("kind", [BarrierMatcher, CountingMatcher])
def test_copy_that_arrives_after_the_next_request_is_not_its_answer(kind):
    assert Wire(kind, [HEALTHY] * 6 + [(2, STEPS + 1)]).run(12) == list(range(12))


def test_unasked_reading_cannot_hide_that_the_real_reply_is_late():
    sent = []
    matcher = BarrierMatcher(0.001, lambda: sent.append("request"), sent.append, unasked_period=0.01)
    matcher.raise_barrier(0.0)
    matcher.barrier_heard(0)
    sent.clear()
    for tick in range(1, 36):
        matcher.ask(tick * 0.001)
        matcher.reply(b"%d" % tick)
        # An unasked reading comes every ten ticks; at tick 35 it comes alone.
        if tick in (5, 15, 25):
            matcher.reply(b"%d" % tick)
        matcher.close()
    assert sent == ["request"] * 35
    matcher.ask(0.036)
    matcher.reply(b"35")
    assert sent[35:] == [1, "request"]
    assert matcher.close() is None
