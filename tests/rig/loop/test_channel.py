import struct

from rig.loop.channel import READ, SUPERVISOR_PULSE, Channel
from rig.loop.supervisor_watch import SupervisorWatch


def test_full_ring_overwrites_nothing_and_takes_samples_again_once_read():
    channel = Channel()
    channel.set_width(1 << 17)
    put = channel.writer()

    def write(numbers):
        for number in numbers:
            put(struct.pack("<d", number) * (1 << 17))

    def waiting():
        return list(memoryview(channel.waiting()[2]).cast("d")[:: 1 << 17])

    write(range(10))
    assert waiting() == [0, 1, 2, 3, 4, 5, 6, 7]
    channel.words[READ] = 3
    write(range(10, 14))
    assert waiting() == [3, 4, 5, 6, 7, 10, 11, 12]


def test_supervisor_is_given_up_after_one_second_without_a_pulse():
    channel = Channel()
    watch = SupervisorWatch(channel, 1000.0, supervised=True)
    looks = 1000 // watch.interval
    for _ in range(3):
        channel.words[SUPERVISOR_PULSE] += 1
        assert [watch.look() for _ in range(looks)] == [None] * looks
    assert watch.look().cause == "supervisor_hung"
