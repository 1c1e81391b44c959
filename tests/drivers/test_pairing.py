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
