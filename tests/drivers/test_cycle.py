"""An ODrive that sends its estimates every millisecond."""

import time

import numpy as np
import pytest

from drivers.cycle import Cycle
from drivers.links.waiting import monotonic_stamp

FREE = {"mass": 1e-9, "friction": 0.0, "viscous": 0.0}


@pytest.mark.parametrize("link", [{}, {"latency": 0.002, "jitter": 0.0002}, {"bitrate": 500_000}])
async def test_cyclic_estimates_are_the_samples_and_save_the_request(desk, link):
    bench = await desk("odrive-can", club=FREE, estimates_period=0.001, **link).streaming()
    bench.link.sent.clear()
    assert sum(map(len, await bench.samples(200))) >= 199
    assert (0x09, b"", True) not in bench.link.sent
    assert bench.errors.max() < 0.4
    for fault in ("drop", "late", "duplicate"):
        bench.sim.inject(fault, probability=0.02, duration=0.2)
        assert sum(map(len, await bench.samples(220))) >= 200
        assert np.percentile(bench.errors, 99) < 0.4


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_times_follow_the_drives_own_clock(drift):
    cycle, taken = Cycle(0.001, 0.002), np.arange(20_000) * 0.001 * (1 + drift)
    for number, arrived in enumerate(taken + 0.002 + np.random.default_rng(0).exponential(3e-5, len(taken))):
        cycle.reply(b"%d" % number, arrived)
    assert np.abs([paired[0] for paired in cycle.paired] - taken).max() < 1e-4


def test_kernel_stamp_is_moved_to_the_links_clock_unless_the_wall_clock_was_set():
    assert monotonic_stamp(time.time() - 0.5) == pytest.approx(time.monotonic() - 0.5, abs=0.2)
    assert monotonic_stamp(time.time() - 3600) is None
    assert monotonic_stamp(time.time() + 3600) is None
