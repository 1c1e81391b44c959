import math

import numpy as np
import pytest

import hil_sim
import rig
from drivers import SerialSettings
from rig.bench.ownership import Latch, identities
from rig.safety.state import Ending


@pytest.fixture
def open_sim(tmp_path):
    def open_(protocol="odrive-serial", **options):
        return rig.open_bench(f"sim:{protocol}", tmp_path, virtual_time=True, **options)

    return open_


def cause_of(bench, law, duration=5.0):
    with pytest.raises(rig.BenchError) as caught:
        bench.run(law, duration)
    assert not bench.simulator.state().enabled
    return caught.value.cause


def test_recorded_torque_is_the_limited_one(open_sim):
    with open_sim(limits={"torque": 0.2, "slew": 10, "sustained_torque": 0.2}) as bench:
        run = bench.run(lambda _: 99.0, 0.1)
    assert run["torque"] == pytest.approx(np.minimum(0.01 * np.arange(1, 101), 0.2))
    assert run["limited"].all()


@pytest.mark.parametrize("protocol", ["mit-can", "cia402"])
@pytest.mark.parametrize("limit", [0.2, 0.203, 0.2035])
def test_coarse_torque_steps_are_recorded_as_applied_and_stay_within_the_limit(open_sim, protocol, limit):
    with open_sim(protocol, limits={"torque": limit}) as bench:
        run = bench.run(lambda _: 1.0, 0.05)
        assert run["torque"][-1] == pytest.approx(bench.simulator.trace().torque.max(), abs=1e-9)
    assert limit - 0.006 < run["torque"][-1] <= limit


@pytest.mark.parametrize("plant", ["paper", "belt", "pendulum"])
@pytest.mark.parametrize("limit", [0.5, 2.5])
def test_full_torque_never_carries_the_club_past_a_position_limit(open_sim, plant, limit):
    with open_sim(plant=plant, limits={"position": limit}) as bench:
        assert cause_of(bench, lambda _: -99.0) == "position_limit"
        assert np.abs(bench.simulator.trace().position).max() < limit


@pytest.mark.parametrize("slew", [3, 10, 30])
def test_a_gentle_slew_limit_does_not_carry_the_club_past_a_position_limit(open_sim, slew):
    with open_sim(limits={"position": 1.0, "slew": slew}) as bench:
        assert cause_of(bench, lambda _: 99.0) == "position_limit"
        assert np.abs(bench.simulator.trace().position).max() < 1.0


def test_law_that_is_far_too_slow_is_stopped_but_one_stall_is_not(open_sim):
    with open_sim() as bench:

        def dawdle(seconds):
            bench.simulator.advance_to(bench.simulator.now() + seconds)
            return 0.1

        run = bench.run(lambda seen: dawdle(0.05 * (0.1 < seen.time < 0.11)), 0.3)
        assert run.metadata["timing"]["missed"] in (49, 50)
        assert cause_of(bench, lambda _: dawdle(0.05)) == "overrun"


def test_club_that_is_left_upright_is_reported(open_sim):
    with open_sim(plant=hil_sim.plant("paper", position=3.14), limits={"position": 4}) as bench:
        assert "may fall" in bench.run(lambda _: 0.0, 0.1).metadata["ending"]["message"]


def test_latch_survives_an_adapter_coming_back_under_another_number(tmp_path):
    link = tmp_path / "by-id"
    settings = SerialSettings(protocol="odrive-serial", port=str(link))
    link.symlink_to(tmp_path / "ttyACM0")
    Latch(identities(settings)).set(Ending("link_lost", "Pulled."))
    link.unlink()
    link.symlink_to(tmp_path / "ttyACM1")
    assert Latch(identities(settings)).fault.cause == "link_lost"


@pytest.mark.parametrize("resonance", [25, 45, 90])
def test_brake_does_not_excite_a_belt(open_sim, resonance):
    with open_sim(plant=hil_sim.plant("belt", resonance=resonance, delay=0.003)) as bench:
        assert bench.run(lambda _: 0.4, 0.8).status == "completed"
        assert abs(bench.simulator.state().position) < 0.15


def test_speed_and_sustained_load_stop_the_run(open_sim):
    with open_sim(limits={"velocity": 1.0}) as bench:
        assert cause_of(bench, lambda _: 0.3) == "velocity_limit"
    with open_sim(limits={"sustained_torque": 0.1, "sustained_time": 1.0}) as bench:
        assert cause_of(bench, lambda _: 0.2) == "overload"


def test_direction_and_zero_turn_the_drive_s_frame_into_the_club_s(open_sim):
    with open_sim(device={"encoder_offset": 0.5}, axis={"direction": -1, "zero": 2.0}) as bench:
        run = bench.run(lambda _: 0.2, 0.5)
        assert bench.simulator.trace().position.min() < -0.2
    assert run["position"][0] == pytest.approx(0, abs=1e-3)
    assert run["position"][-1] > 0.2


@pytest.mark.parametrize(
    ("protocol", "options", "cause"),
    [
        ("odrive-can", {"device": {"watchdog": False}}, "no_watchdog"),
        ("cia402", {"device": {"watchdog": False}}, "no_watchdog"),
        ("mit-can", {"drive": {"allow_no_watchdog": False}}, "no_watchdog"),
        ("odrive-serial", {"device": {"velocity_limit": True}}, "torque_distorted"),
        ("odrive-serial", {"device": {"encoder_offset": 3.0}}, "position_limit"),
    ],
)
def test_unfit_bench_is_not_armed(open_sim, protocol, options, cause):
    with open_sim(protocol, **options) as bench:
        assert cause_of(bench, lambda _: 0.1) == cause
        assert not bench.runs
        assert np.abs(bench.simulator.trace().position).max() == 0


def test_bench_file_can_accept_a_missing_watchdog(open_sim):
    with open_sim("odrive-can", device={"watchdog": False}, drive={"allow_no_watchdog": True}) as bench:
        assert bench.run(lambda _: 0.0, 0.01).metadata["drive"]["watchdog"] == "off"


@pytest.mark.parametrize(
    ("protocol", "device", "named"),
    [("odrive-serial", {"baudrate": 115200}, "baud rate"), ("odrive-can", {"bitrate": 250000}, "bit rate")],
)
def test_rate_that_the_link_cannot_carry_is_refused_but_a_lower_one_runs(open_sim, protocol, device, named):
    with pytest.raises(rig.BenchError, match=named):
        open_sim(protocol, device=device)
    with open_sim(protocol, device=device, loop={"rate": 150}) as bench:
        assert not bench.run(lambda _: 0.1, 1.0)["missing"].any()


def test_one_stop_ends_a_whole_job_but_not_the_next(open_sim):
    with open_sim() as bench:
        with bench.job():
            bench.stop()
            assert cause_of(bench, lambda _: 0.1) == "stopped"
        assert not list(bench.out.iterdir())
        assert bench.run(lambda _: 0.0, 0.01).status == "completed"


def test_failing_observer_stops_the_club_before_its_error_comes_out(open_sim):
    with open_sim() as bench:
        observer = rig.Observer()
        observer.samples = lambda columns: 1 / 0
        bench.observers.append(observer)
        with pytest.raises(ZeroDivisionError):
            bench.run(lambda _: 0.2, 5.0)
        assert not bench.simulator.state().enabled
    assert rig.load_run(bench.runs[0]).cause == "stopped"


@pytest.mark.parametrize("result", [None, "0.1 Nm", [0.1, 0.2]])
def test_law_that_returns_no_number_is_a_fault(open_sim, result):
    with open_sim() as bench:
        assert cause_of(bench, lambda _: result) == "law_error"


@pytest.mark.parametrize("names", [("odd",), ("fine", "odd")])
@pytest.mark.parametrize("value", [None, "high", [0.1], pytest.param(10**400, id="huge"), "absent"])
def test_signal_that_is_no_number_is_a_fault_that_names_it(open_sim, names, value):
    class Telling(rig.Law):
        signals, fine = names, 1

        def __call__(self, seen):
            if value != "absent":
                self.odd = value
            return 0.1

    with open_sim() as bench:
        assert cause_of(bench, Telling()) == "law_error"
        assert "signal 'odd'" in bench.fault.message


def test_law_that_changes_its_columns_at_the_start_is_refused(open_sim):
    class Fickle(rig.Law):
        def start(self, seen, period):
            self.signals, self.late = ("late",), 0.0

        def __call__(self, seen):
            return 0.1

    with open_sim() as bench:
        with pytest.raises(rig.InputError, match="signals"):
            bench.run(Fickle(), 0.1)
        assert not bench.simulator.trace().enabled.any()


@pytest.mark.parametrize("duration", [0, -1, math.nan, math.inf])
def test_impossible_duration_is_refused(open_sim, duration):
    with open_sim() as bench, pytest.raises(rig.InputError, match="duration"):
        bench.run(lambda _: 0.0, duration)


def test_rest_is_awaited_with_the_motor_off(open_sim):
    with open_sim(plant=hil_sim.plant("paper", position=0.8)) as bench:
        with pytest.raises(rig.BenchError, match="did not come to rest"):
            bench.wait_for_rest(timeout=1.0)
        assert bench.wait_for_rest() == pytest.approx(bench.simulator.state().position, abs=1e-3)
        assert bench.simulator.state().velocity == 0
        assert not bench.simulator.trace().enabled.any()
