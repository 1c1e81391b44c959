"""A first day in a lab, judged on the simulator's true state."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest
from speeds import slow

import hil_sim
import rig

BARE = hil_sim.plant("paper", mass=1e-3, inertia=0.002, viscous=0.002)
TURNTABLE = hil_sim.plant("belt", arm=0.0)
SHORT = hil_sim.plant("paper", mass=0.5, arm=0.08, inertia=0.0032, viscous=0.001, radius=0.004)


@pytest.fixture
def open_sim(tmp_path):
    def open_(plant="belt", **options):
        return rig.open_bench("sim:odrive-can", tmp_path, plant=plant, virtual_time=True, **options)

    return open_


def peaks(bench):
    trace = bench.simulator.trace()
    return np.abs(trace.position).max(), np.abs(trace.velocity).max()


def was_enabled_since(bench, time):
    trace = bench.simulator.trace()
    return trace.enabled[trace.time > time].any()


@pytest.mark.parametrize("share", [1 / 200, 3, *slow(1 / 50, 1 / 10, 1)])
@pytest.mark.parametrize("gravity", [0.0, 17.0, 120.0])
@pytest.mark.parametrize("manner", ["quick", "slow", "rubbing"])
def test_braking_never_adds_energy(open_sim, share, gravity, manner):
    inertia, rubbing = 0.2 * share, 3.0 if manner == "rubbing" else 0.02
    plant = hil_sim.PlantParameters.from_functions(
        inertia=inertia,
        gear_ratio=4.0,
        conservative=lambda q: inertia * gravity * math.sin(q),
        friction=lambda q, v: inertia * (0.05 * v + math.copysign(rubbing, v)),
        breakaway=lambda q, direction: inertia * rubbing,
        delay=0.002,
    )
    amplitude = inertia / 4 * (rubbing + 0.5 + 0.2 * gravity + 8.0 * (manner == "quick"))
    pace, duration = (6.0, 0.4) if manner == "quick" else (1.0, 2.0)
    axis = {"gravity": bool(gravity), "breakaway": max(0.095, inertia * rubbing / 2)}
    with open_sim(plant, axis=axis, limits={"torque": 5.0, "sustained_torque": 5.0}) as bench:
        run = bench.run(lambda seen: amplitude * math.sin(pace * seen.time), duration)
        trace = bench.simulator.trace()
    energy = (0.5 * trace.velocity**2 + gravity * (1 - np.cos(trace.position)))[
        trace.time > run.metadata["timing"]["origin"] + duration + 0.004
    ]
    assert energy.max() <= 1.001 * energy[0] + 1e-6
    assert energy[-1] <= 0.05 * energy[0] + 0.01 + rubbing**2 / max(gravity, 1.0)


def test_club_that_is_not_mounted_is_not_driven_by_the_brake(open_sim):
    with open_sim(BARE) as bench:
        run = rig.excite(bench, "sine", 0.01, 0.35, frequency=1.5)
        assert peaks(bench)[1] < 1.02 * np.abs(run["velocity"]).max() < 10
        with pytest.raises(rig.RunAbortedError, match="limits"):
            rig.excite(bench, "sine", 0.01, 10.0)
        assert peaks(bench)[0] < 2.5 and peaks(bench)[1] < 12


@pytest.mark.system
@pytest.mark.parametrize("inertia", [0.001, 0.002, 0.02, 0.6])
def test_check_stays_inside_the_limits_and_names_the_inertia(open_sim, inertia):
    with open_sim(replace(BARE, inertia=inertia, mass=inertia / 2, viscous=inertia)) as bench:
        checkup = rig.check(bench, lambda _: True)
        assert peaks(bench)[0] < 2.5 and peaks(bench)[1] < 10
    advised = float(checkup.steps["inertia"].remedy.split("axis.inertia = ")[1].split(". ")[0])
    assert inertia < advised < 1.5 * inertia


@pytest.mark.parametrize("offset", [math.pi / 2, 0.7, -0.3, math.pi])
def test_moved_zero_is_noticed_before_the_motor_is_enabled(open_sim, identified, offset):
    with open_sim(device={"encoder_offset": offset}, limits={"position": 4}) as bench:
        began = bench.simulator.now()
        jobs = [
            lambda: rig.hold(bench, identified("belt"), 0.6, 3.0),
            lambda: rig.putt(bench, identified("belt"), 2.0),
            lambda: rig.session(bench),
        ]
        for job in jobs + [lambda: bench.run(lambda _: 0.1, 1.0)] * (offset < 3):
            with pytest.raises(rig.BenchError, match="golfrig zero --bench") as caught:
                job()
            assert caught.value.cause == "zero_moved"
        assert not was_enabled_since(bench, began)


def test_club_that_swings_or_that_friction_holds_is_no_moved_zero(open_sim):
    with open_sim(hil_sim.plant("paper", position=0.8)) as bench:
        assert bench.run(lambda _: 0.0, 0.1).status == "completed"
    with open_sim(hil_sim.plant("paper", friction=7.0), axis={"breakaway": 0.5}) as bench:
        bench.run(lambda _: 0.5, 2.0)
        assert bench.wait_for_rest() > 0.25
        assert rig.excite(bench, "sine", 0.3, 0.1).status == "completed"


@pytest.mark.system
@pytest.mark.parametrize("target", [3.3, -3.38])
def test_club_held_past_the_top_comes_down_on_the_side_with_room(open_sim, identified, target):
    with open_sim(limits={"position": 3.7}) as bench:
        rig.hold(bench, identified("belt"), target, 6.0)
        assert abs(bench.wait_for_rest()) < 0.15
        assert peaks(bench)[0] < 3.7


@pytest.mark.system
@pytest.mark.parametrize("torque", [0.5, 0.7, 1.2])
@pytest.mark.parametrize("limit", [3.4, 4.5, 5.5])
def test_law_that_throws_the_club_over_the_top_does_not_lose_it(open_sim, torque, limit):
    with open_sim(limits={"position": limit}) as bench:
        with pytest.raises(rig.RunAbortedError, match="had to brake"):
            bench.run(lambda _: torque, 5.0)
        bench.simulator.advance_to(bench.simulator.now() + 3)
        assert peaks(bench)[0] < limit


@pytest.mark.system
@pytest.mark.parametrize("limit", [1.0, 2.0])
def test_lowering_keeps_to_the_speed_limit(open_sim, identified, limit):
    with open_sim(limits={"velocity": limit}) as bench:
        rig.hold(bench, identified("belt"), 1.5, 6.0)
        assert peaks(bench)[1] < 1.2 * limit


@pytest.mark.system
@pytest.mark.parametrize("typed", [8, 5, 2, 4])
def test_check_names_the_gear_ratio_that_fits(open_sim, typed):
    with open_sim(axis={"gear_ratio": typed}, loop={"rate": 500}) as bench:
        checkup = rig.check(bench, lambda _: True)
        assert peaks(bench)[0] < 2.5
    assert checkup.failed == ([] if typed == 4 else ["gear_ratio"])
    assert checkup.measured["gear_ratio"] == pytest.approx(4, rel=0.04)


@pytest.mark.system
@pytest.mark.parametrize("typed", [8, 5, 2])
def test_session_with_a_wrong_gear_ratio_is_untrusted(open_sim, typed):
    with open_sim(axis={"gear_ratio": typed}) as bench:
        model = rig.session(bench).model
    assert not model.trusted
    assert model.angle_scale.gear_ratio == pytest.approx(4, rel=0.04)


def test_gear_ratio_that_tight_limits_hide_is_called_unverified(open_sim):
    with open_sim(limits={"position": 0.5}, loop={"rate": 200}) as bench:
        step = rig.check(bench, lambda _: True).steps["gear_ratio"]
    assert step.verdict == "warn" and "could not be verified" in step.finding


def test_limits_that_may_be_degrees_fail_the_check_before_it_moves(open_sim, caplog):
    with open_sim(limits={"position": 90, "velocity": 500}) as bench:
        checkup = rig.check(bench, lambda _: True)
        assert not bench.simulator.trace().torque.any()
        assert bench.run(lambda _: 0.1, 0.1).status == "completed"
    assert checkup.failed == ["units"]
    for advice in ('"90 deg"', '"500 deg/s"'):
        assert advice in checkup.steps["units"].remedy and advice in caplog.text


@pytest.mark.system
@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ({}, True),
        ({"mass": 0.85, "inertia": 0.24}, False),
        ({"mass": 0.4}, False),
        ({"inertia": 0.19}, False),
    ],
)
def test_stroke_with_another_club_warns_of_the_model(open_sim, identified, change, fits):
    with open_sim(hil_sim.plant("belt", **change)) as bench:
        warnings = rig.putt(bench, identified("belt"), 3.0).summary()["warnings"]
    assert ["does not fit this rig" in warning for warning in warnings] == ([] if fits else [True])


@pytest.mark.parametrize(
    ("plant", "kind", "amplitude", "shape"),
    [
        ("belt", "sine", 1.0, {"frequency": 15.0}),
        ("belt", "chirp", 0.8, {"start_frequency": 5.0, "end_frequency": 80.0}),
        (SHORT, "sine", 0.05, {"frequency": 1.0}),
        (SHORT, "step", 0.03, {"dwell": 1.0}),
        (hil_sim.plant("belt", counts=512), "chirp", 0.2, {}),
        (hil_sim.plant("pendulum", counts=512), "sine", 1.5, {}),
    ],
)
def test_healthy_rig_completes(open_sim, plant, kind, amplitude, shape):
    with open_sim(plant) as bench:
        assert rig.excite(bench, kind, amplitude, 10.0, **shape).status == "completed"


@pytest.mark.system
def test_session_on_a_soft_belt_completes(open_sim):
    with open_sim(hil_sim.plant("belt", resonance=17)) as bench:
        assert rig.session(bench).model.parameters["inertia"] == pytest.approx(0.1445, rel=0.03)


@pytest.mark.system
@pytest.mark.parametrize("planned", [True, False])
def test_axis_without_gravity_is_checked_identified_and_held(open_sim, planned):
    with open_sim(TURNTABLE, axis={"gravity": False}, loop={"rate": 500}) as bench:
        checkup = rig.check(bench, lambda _: True)
        assert checkup.status == "completed"
        model = rig.session(bench, checkup.plan if planned else None).model
        assert model.trusted, model.warnings
        assert model.parameters["inertia"] == pytest.approx(0.1445, rel=0.02)
        held = rig.hold(bench, model, 1.0, 5.0)
        assert not held.warnings and "fall" not in held.runs[0].metadata["ending"]["message"]
        assert bench.simulator.state().position == pytest.approx(1.0, abs=0.005)
        assert peaks(bench)[0] < 2.5


@pytest.mark.parametrize(("plant", "gravity"), [(TURNTABLE, True), ("belt", False)])
def test_check_names_a_wrong_word_on_gravity(open_sim, plant, gravity):
    with open_sim(plant, axis={"gravity": gravity}, loop={"rate": 200}) as bench:
        checkup = rig.check(bench, lambda _: True)
    assert checkup.failed == ["gravity"] and "axis.gravity = false" in checkup.steps["gravity"].remedy


def test_second_ctrl_c_turns_braking_into_a_cut(open_sim):
    def seconds_until_off(presses):
        with open_sim() as bench:

            def law(seen):
                for count in range(1, 1 + presses * (seen.time > 0.6)):
                    with contextlib.suppress(KeyboardInterrupt):
                        bench.heed_signal("interrupted", count)
                return 0.3

            with pytest.raises(rig.RunAbortedError, match="Ctrl-C") as caught:
                bench.run(law, 5.0)
            trace = bench.simulator.trace()
        return trace.time[trace.enabled][-1] - caught.value.run.metadata["timing"]["origin"] - 0.6

    assert seconds_until_off(2) < 0.01 and seconds_until_off(1) > 1.0
