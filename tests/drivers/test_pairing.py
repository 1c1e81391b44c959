import random

import pytest

from drivers.pairing import Pairing


def test_requests_that_were_answered_all_at_once_give_one_sample_with_the_last_time():
    pairing = Pairing(0.001)
    pairing.stream(True)
    for tick in range(70):
        assert pairing.may_ask(tick / 1000)
        pairing.asked(tick / 1000)
        if tick < 20:
            pairing.reply(b"%d" % tick, tick / 1000 + 0.0002)
    for _ in range(50):
        pairing.reply(b"69", 0.0692)
    assert pairing.may_ask(0.07)
    assert [(asked, reply) for asked, _, reply in pairing.paired[19:]] == [(0.019, b"19"), (0.069, b"69")]


@pytest.mark.parametrize("share", [0.02, 0.3, 0.5])
def test_request_that_slips_into_the_next_batch_gives_no_sample_of_the_wrong_time(share):
    slips, pairing, arrivals, paired = random.Random(0), Pairing(0.001), {}, []
    pairing.stream(True)
    for trip in (0.0013, 0.0023):
        pairing.trips.add(trip, proven=True)
    slipped = False
    for tick in range(3000):
        if pairing.may_ask(tick / 1000):
            pairing.asked(tick / 1000)
            # Of two slips in a row, the first could not be told from a late reply.
            slipped = tick > 10 and not slipped and slips.random() < share
            arrivals.setdefault(tick + slipped + 1, []).append(tick + slipped)
        for taken in arrivals.pop(tick, []):
            pairing.reply(b"%d" % taken, tick / 1000 + 0.0003)
        paired, pairing.paired = paired + pairing.paired, []
    assert len(paired) > 3000 * (0.99 - share)
    assert sum(round(asked * 1000) != int(reply) for asked, _, reply in paired) <= 3
