import numpy as np
import pytest

import rig
from rig.runs.clamping import clamped_stretches

TIME = np.arange(6000) / 1000
SINE = 0.8 * np.sin(2 * np.pi * (0.5 + 0.4 * TIME) * TIME)
STEPS = 0.8 * np.sign(np.sin(3 * TIME))
METADATA = {"bench": {"limits": {"torque": 1.5}, "loop": {"rate": 1000}}, "drive": {"round_trip": 0.002}}


def marked(torque, applied, every=1, noise=0.0, gain=1.0, **columns):
    """As reported by a drive whose current trails the command by 4 ms and a filter of 3 ms."""
    response = np.concatenate((np.zeros(4), np.exp(-np.arange(30) / 3)))
    measured = gain * np.convolve(applied, response / response.sum())[: len(TIME)]
    measured += np.random.default_rng(0).normal(0.0, noise, len(TIME))
    measured[np.arange(len(TIME)) % every > 0] = np.nan
    columns = {"missing": np.zeros(len(TIME), bool), "round_trip": np.full(len(TIME), 0.002)} | columns
    stretches = clamped_stretches(
        {"time": TIME, "torque": torque, "measured_torque": measured, **columns}, METADATA
    )
    return np.any([np.zeros(len(TIME), bool), *((a <= TIME) & (b >= TIME) for a, b in stretches)], axis=0)


@pytest.mark.parametrize("torque", [SINE, STEPS, np.zeros(len(TIME))])
@pytest.mark.parametrize(
    "drive", [{}, {"every": 5}, {"noise": 0.05}, {"noise": 0.2, "every": 5}, {"gain": 0.97}]
)
def test_lag_and_noise_are_no_clamp(torque, drive):
    assert not marked(torque, torque, **drive).any()


@pytest.mark.parametrize("torque", [SINE, STEPS])
@pytest.mark.parametrize(
    ("level", "drive"),
    [(0.4, {}), (0.74, {}), (0.4, {"every": 50}), (0.4, {"noise": 0.03}), (0.6, {"gain": 0.93})],
)
def test_every_clamped_tick_is_marked(torque, level, drive):
    found = marked(torque, torque.clip(-level, level), **drive)
    assert found[np.abs(torque) > 1.05 * level].all()
    assert (~found).sum() > 0.5 * (np.abs(torque) < 0.7 * level).sum() - 1


def test_clamp_that_is_shallower_than_the_noise_is_found():
    slow = 0.8 * np.sin(3 * TIME)
    assert marked(slow, slow.clip(-0.65, 0.65), noise=0.06)[np.abs(slow) > 0.7].all()


def test_clamp_that_sets_in_later_spares_what_came_before():
    found = marked(SINE, np.where(TIME > 3, SINE.clip(-0.3, 0.3), SINE), every=5)
    assert not found[TIME < 2.9].any()
    assert found[(TIME > 3) & (np.abs(SINE) > 0.32)].all()


@pytest.mark.parametrize("sign", ["missing", "round_trip"])
def test_measurement_that_a_stalled_link_has_delayed_is_no_clamp(sign):
    stall = (TIME > 2.09) & (TIME < 2.15)
    stale = np.where(stall, 0.0, STEPS)
    assert marked(STEPS, stale).any()
    assert not marked(STEPS, stale, **{sign: stall if sign == "missing" else 0.002 + 0.03 * stall}).any()


def test_drives_own_flag_marks_without_a_measurement():
    flag = (TIME > 1) & (TIME < 2)
    found = marked(STEPS, np.full(len(TIME), np.nan), drive_limited=flag)
    assert found[flag].all()
    assert found.sum() < 1030


@pytest.mark.parametrize("protocol", ["odrive-can", "odrive-serial", "cia402", "mit-can"])
def test_run_on_a_drive_that_derates_is_marked_and_not_fitted_there(tmp_path, protocol):
    with rig.open_bench(f"sim:{protocol}", tmp_path, virtual_time=True) as bench:
        bench.simulator.inject("derate", torque=0.2)
        run = rig.load_run(rig.excite(bench, "sine", 0.3, 0.5, frequency=2.0).path)
    # The sine is above 0.2 N·m from 0.058 to 0.192 s, and again a quarter of a second later.
    assert np.array(run.clamped) == pytest.approx(np.array([[0.058, 0.21], [0.308, 0.46]]), abs=0.01)
    assert run.record().unreliable == run.clamped
    assert run.summary()["clamped"] == [list(stretch) for stretch in run.clamped]


def test_clamp_is_suspected_when_it_makes_the_club_look_jammed(tmp_path):
    bench = rig.open_bench("sim:cia402", tmp_path, virtual_time=True, device={"derated": 0.02})
    with bench, pytest.raises(rig.RunAbortedError, match="may be a torque clamp"):
        rig.excite(bench, "step", 0.3, 2.0)


def test_command_warns_of_a_clamped_run(golfrig):
    excite = ("excite", "sine", "--amplitude", 0.3, "--frequency", 2, "--duration", 0.3)
    result = golfrig(*excite, "--bench", "sim:odrive-can", "--virtual-time", "--device", "current_limit=0.8")
    assert "applied less torque" in " ".join(result.err.split())
