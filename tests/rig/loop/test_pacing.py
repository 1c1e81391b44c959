import pytest

from rig.loop import pacing


@pytest.mark.parametrize(("busy", "passes"), [(0.0003, range(90, 101)), (0.00095, range(9, 11))])
def test_precise_pacing_reaches_each_deadline_and_still_lets_the_event_loop_run(monkeypatch, busy, passes):
    clock = [100.0]

    def monotonic():
        clock[0] += 1e-6
        return clock[0]

    monkeypatch.setattr(pacing, "monotonic", monotonic)
    pace, yields = pacing.precise(), 0
    for tick in range(1, 1001):
        clock[0] += busy
        yields += len(list(pace(100.0 + tick * 0.001).__await__()))
        assert 0 <= clock[0] - (100.0 + tick * 0.001) < 2e-6
    assert yields in passes
