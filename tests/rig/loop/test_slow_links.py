"""The whole loop behind adapters, in virtual time."""

import math
import re

import numpy as np
import pytest

import rig
from controllers import Law
from drivers import Driver
from drivers.odrive.serial_driver import ODriveSerial
from hil_sim import PROTOCOLS
from rig.commissioning.checking import check


@pytest.fixture
def open_sim(tmp_path):
    def open_(protocol="odrive-can", loop=None, **device):
        return rig.open_bench(
            f"sim:{protocol}", tmp_path, plant="belt", virtual_time=True, device=device, loop=loop or {}
        )

    return open_


class Swing(Law):
    signals = ("age", "acted")

    def __call__(self, measurement):
        self.age, self.acted = measurement.age, measurement.acted
        return 0.3 * math.sin(4 * measurement.time)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_row_holds_the_sample_of_its_own_tick_and_when_its_torque_went_out(open_sim, protocol):
    with open_sim(protocol, latency=0.002, jitter=0.0003) as bench:
        run = bench.run(Swing(), 0.6)
        trace, origin, age = bench.simulator.trace(), run.metadata["timing"]["origin"], bench.link_age()
    assert not run["missing"].any()
    assert np.abs(run["time"] - run["tick"] / 1000).max() < 0.0002
    assert np.abs(run["position"] - np.interp(run["time"] + origin, trace.time, trace.position)).max() < 0.003
    assert 0.002 < age <= 0.003 + 1e-9
    assert np.nanmedian(run["age"]) == pytest.approx(age, abs=0.0002)
    # The torque that answers a sample is that of two ticks later.
    assert (run["torque_time"][2:] - run["time"][:-2])[:500] == pytest.approx(run["age"][:500], abs=1e-6)
    assert run["acted"][1:500] == pytest.approx(run["torque"][:499])


def test_late_replies_fill_the_rows_that_waited_for_them(open_sim):
    with open_sim("cia402") as bench:
        bench.simulator.inject("late", after=0.3, probability=1.0, delay=0.02, duration=0.001)
        run = bench.run(Swing(), 0.4)
    assert not run["missing"].any()
    assert run["round_trip"].max() == pytest.approx(0.0202, abs=0.0002)
    assert np.isnan(run["age"]).sum() == 20


@pytest.mark.parametrize(
    ("device", "round_trip", "jitter", "batch"),
    [
        ({}, 0.21, 0, 0),
        ({"latency": 0.002, "jitter": 0.0005}, 2.45, 0.45, 0),
        ({"adapter": "ftdi"}, 2.5, 0, 1),
    ],
)
def test_check_reports_the_link(open_sim, device, round_trip, jitter, batch):
    with open_sim("cia402", **device) as bench:
        checkup = check(bench, may_move=lambda _: False)
    found = [1000 * checkup.measured[key] for key in ("round_trip", "jitter", "batch")]
    assert found == pytest.approx([round_trip, jitter, batch], abs=0.2)
    assert checkup.steps["round_trip"].verdict == "pass"
    assert "mrad to a stop" in checkup.steps["round_trip"].finding


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_link_beyond_the_limit_is_refused_before_enabling_and_no_cable_is_blamed(tmp_path, protocol):
    with rig.open_bench(
        f"sim:{protocol}", tmp_path, virtual_time=True, device={"latency": 0.009}, connect=False
    ) as bench:
        with pytest.raises(
            rig.BenchError, match=r"round trip of 9\.\d+ ms is above the limit of 5 ms"
        ) as caught:
            bench.run(Swing(), 0.1)
        assert bench.simulator.events() == []
    assert caught.value.cause == "link_too_slow"
    assert "cable" not in str(caught.value)


@pytest.mark.parametrize(("delay", "words"), [(0.012, "has grown to 12 ms"), (0.06, "of 60.21 ms is above")])
def test_link_that_turns_far_too_slow_ends_the_run_by_name(open_sim, delay, words):
    with open_sim("cia402") as bench:
        bench.simulator.inject("late", after=0.2, probability=1.0, delay=delay)
        with pytest.raises(rig.RunAbortedError, match=f"round trip {words}") as caught:
            bench.run(Swing(), 2.0)
        assert not bench.simulator.state().enabled
    assert caught.value.cause == "link_too_slow"


def advice_works(open_sim, protocol, **device):
    with pytest.raises(rig.BenchError) as caught:
        open_sim(protocol, **device)
    rate = int(re.search(r"lower loop.rate to (\d+)", str(caught.value))[1])
    with open_sim(protocol, {"rate": rate}, **device) as bench:
        assert bench.run(Swing(), 1.0)["missing"].mean() < 0.01


@pytest.mark.parametrize(
    ("protocol", "device"),
    [
        ("odrive-can", {"bitrate": 250_000}),
        ("odrive-can", {"bitrate": 250_000, "adapter": "usb-can"}),
        ("odrive-can", {"bitrate": 500_000, "latency": 0.001}),
        ("odrive-can", {"bitrate": 125_000}),
        ("odrive-serial", {"baudrate": 115_200}),
        ("odrive-serial", {"baudrate": 230_400, "adapter": "ftdi"}),
        ("cia402", {"bitrate": 250_000}),
        ("cia402", {"batch": 0.002}),
        ("mit-can", {"bitrate": 250_000, "adapter": "usb-can"}),
        ("mit-can", {"latency": 0.006}),
    ],
)
def test_advised_rate_works(open_sim, protocol, device):
    advice_works(open_sim, protocol, **device)


def test_driver_that_only_measures_is_advised_a_rate_that_fits_its_round_trip(open_sim, monkeypatch):
    for name in ("sample", "listen", "pipelined"):
        monkeypatch.setattr(ODriveSerial, name, getattr(Driver, name))
    advice_works(open_sim, "odrive-serial", adapter="usb-can")


def test_planners_allow_for_the_age_in_their_stopping_distance(open_sim):
    with open_sim(latency=0.003) as bench:
        extra = bench.envelope.stopping_distance(-6.0) - bench.config.envelope().stopping_distance(-6.0)
    assert extra == pytest.approx(6.0 * 0.0033, rel=0.05)


@pytest.mark.system
@pytest.mark.parametrize(
    "protocol", [*PROTOCOLS[:2], *(pytest.param(p, marks=pytest.mark.exhaustive) for p in PROTOCOLS[2:])]
)
def test_model_from_one_adapter_putts_through_another(open_sim, protocol):
    with open_sim(protocol, latency=0.003) as bench:
        model = rig.session(bench).model
        truth = bench.simulator.parameters
    assert model.mechanics().inertia == pytest.approx(truth.inertia, rel=0.003)
    assert model.mechanics().delay == pytest.approx(truth.delay + truth.torque_lag, abs=0.0004)
    with open_sim(protocol, adapter="usb-can") as bench:
        rig.putt(bench, model, 3.0)
        trace = bench.simulator.trace()
    hit = np.flatnonzero((trace.position[:-1] < 0) & (trace.position[1:] >= 0) & (trace.velocity[1:] > 2))[0]
    speed = np.interp(0.0, trace.position[hit : hit + 2], trace.velocity[hit : hit + 2])
    assert speed == pytest.approx(3.0, rel=0.005 if protocol == "mit-can" else 0.0015)
