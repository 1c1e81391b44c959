import numpy as np
import pytest

from hil_sim import VirtualSimulator


def exchanges(count=200, spacing=0.0037, **options):
    """When each request was sent, and when its reply arrived."""
    sim, times = VirtualSimulator("odrive-serial", **options), []
    for number in range(count):
        sim.advance_to(number * spacing)
        sim.link.write(b"f 0\n")
        sim.link.wait(sim.now() + 1)
        assert sim.link.read()
        times.append((number * spacing, sim.now()))
    return np.array(times).T


def test_jitter_spreads_the_round_trip_evenly():
    sent, arrived = exchanges(latency=0.001, jitter=0.0003)
    extra = arrived - sent - 0.001 - np.ptp(exchanges(1))
    assert np.percentile(extra, [0, 50, 100]) == pytest.approx([0, 0.00015, 0.0003], abs=3e-5)


def test_jitter_keeps_the_order():
    sim = VirtualSimulator("odrive-serial", jitter=0.005)
    sim.link.write(b"f 0\nr axis0.current_state\n" * 20)
    sim.advance_to(0.1)
    assert [b" " in line for line in sim.link.read().splitlines()] == [True, False] * 20


def test_batches_pass_on_a_grid_in_both_directions():
    sent, arrived = exchanges(batch=0.001)
    frames = (arrived - arrived[0]) / 0.001
    assert np.abs(frames - np.round(frames)).max() < 1e-6
    assert 0.001 <= (arrived - sent).min() < 0.0011 < 0.0019 < (arrived - sent).max() <= 0.002


def test_command_latency_delays_what_the_drive_does():
    sim = VirtualSimulator("mit-can", command_latency=0.004)
    sim.link.send(1, b"\xff" * 7 + b"\xfc")
    sim.advance_to(0.01)
    assert sim.events()[0].time == pytest.approx(0.0041, abs=5e-5)


def test_preset_is_overridden_by_what_is_given():
    assert np.array_equal(exchanges(9, adapter="ftdi", jitter=0.0), exchanges(9, batch=0.001, latency=0.001))
    with pytest.raises(ValueError, match="usb-can, ftdi"):
        VirtualSimulator("cia402", adapter="usb")
    with pytest.raises(ValueError, match="batch must be"):
        VirtualSimulator("cia402", batch=-1)
