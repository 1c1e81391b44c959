import math
from dataclasses import replace

import pytest

from rig.safety.brake import Brake, Rattle, damped, hangs, short_of_a_fall
from rig.safety.motion import Motion


def test_club_hangs_near_the_bottom_and_anywhere_without_gravity(bounds):
    assert [hangs(position, bounds) for position in (0.44, -0.46, math.tau)] == [True, False, True]
    assert hangs(3.0, replace(bounds, gravity=False))


@pytest.mark.parametrize(
    ("limit", "stop"),
    [(2.5, 2.5), (math.pi + 1, math.pi + 0.5), (7.0, 7.0), (3 * math.pi + 2, 3 * math.pi + 1)],
)
def test_law_gets_half_of_the_room_past_the_top(bounds, limit, stop):
    assert (short_of_a_fall(limit, bounds), short_of_a_fall(-limit, bounds)) == pytest.approx((stop, -stop))
    assert short_of_a_fall(limit, replace(bounds, gravity=False)) == limit


def test_damper_builds_up_in_30_ms_and_never_gives_back_more_than_it_took():
    torque, given = 0.0, []
    for tick in range(3000):
        moved = 0.002 if tick < 1000 else 0.01 * math.sin(tick / 7)
        torque = damped(torque, moved, 0.001, 0.5)
        given.append(torque * moved)
        if tick in (29, 999):
            assert torque == pytest.approx(-1.0 if tick > 29 else math.exp(-1) - 1, rel=0.02)
    assert all(sum(given[:end]) < 0 for end in range(1, 3000, 50))


def rattles(hertz, amplitude, growth=1.0, step=0.0, speed=0.0):
    """How many half swings of 40 count as a rattle. `growth` is per whole swing."""
    rattle, found, before = Rattle(speed), 0, 0.0
    for tick in range(1, round(20_000 / hertz)):
        cycles = hertz * tick / 1000
        position = amplitude * growth**cycles * math.sin(math.tau * cycles)
        found += rattle.found(speed + (position - before) / 0.001, 0.001, step)
        before = position
    return found


def test_rattle_is_quick_does_not_die_down_and_is_more_than_the_encoder_s_doubt():
    assert 34 <= rattles(25, 0.01) <= 38
    assert (rattles(5.5, 0.01) > 30, rattles(4.5, 0.01)) == (True, 0)
    assert (rattles(25, 0.01, growth=0.92) > 30, rattles(25, 0.01, growth=0.88) < 4) == (True, True)
    assert (rattles(25, 0.01, step=0.010) > 30, rattles(25, 0.01, step=0.013)) == (True, 0)
    assert (rattles(25, 0.001, speed=-0.75) > 30, rattles(25, 0.001, speed=-1.0)) == (True, 0)


@pytest.mark.parametrize(("position", "speed", "end"), [(0.05, 0.0, 0.2), (3.1, 0.0, 1.5), (0.05, 0.5, 5.0)])
def test_braking_ends_when_the_club_has_settled_or_time_is_up(bounds, position, speed, end):
    brake = Brake(10.0, position, Motion(position, speed, bounds), bounds, 0.0)
    for time, finished in ((10 + end - 0.01, False), (10 + end + 0.01, True)):
        brake.torque(time, position, speed, 0.0, 0.0)
        assert brake.finished(time) == finished


@pytest.mark.parametrize(("speed", "settles"), [(-0.27, True), (-0.29, False)])
def test_single_counts_of_a_coarse_encoder_are_no_motion(bounds, speed, settles):
    brake = Brake(0.0, 0.0, Motion(0.0, speed, bounds), bounds, 0.0)
    brake.torque(0.3, 0.0, speed, 0.01, 0.0)
    assert brake.finished(0.3) == settles


def test_damping_starts_light_unless_the_held_weight_would_fall_at_over_half_the_speed_limit(bounds):
    motion = Motion(1.0, 0.0, bounds)
    assert Brake(0.0, 1.0, motion, bounds, 0.0).inertia == pytest.approx(0.001)
    damping = 8 * Brake(0.0, 1.0, motion, bounds, -0.6).inertia
    assert 0.6 * 4 / damping == pytest.approx(5.0)


@pytest.mark.parametrize(
    ("position", "changes", "speed"),
    [
        (3.2, {}, -0.7),
        (-3.2, {"velocity": 1.0}, 0.5),
        (3.1, {}, 0.0),
        (3.2, {"high": 6.4}, 0.0),
        (-3.2, {"low": -6.4}, 0.0),
        (3.2, {"gravity": False}, 0.0),
    ],
)
def test_club_is_lifted_back_only_if_it_would_come_down_beyond_a_limit(bounds, position, changes, speed):
    bounds = replace(bounds, **{"low": -4.0, "high": 4.0} | changes)
    brake = Brake(0.0, position, Motion(position, 0.0, bounds, 0.2), bounds, 0.0)
    torque = brake.torque(0.001, position, 0.0, 0.0, 0.0)
    assert torque == pytest.approx(8 * brake.inertia / 4 * speed / 31)


def test_slow_club_that_is_about_to_pass_a_limit_firms_the_brake_up(bounds):
    brake = Brake(0.0, 2.49, Motion(2.49, 0.1, bounds, 0.2), bounds, 0.0)
    brake.torque(0.002, 2.4902, 0.1, 0.0, 0.0)
    assert brake.inertia == pytest.approx(0.2 * 1.1)


def test_club_that_stands_outside_a_limit_leaves_the_brake_gentle(bounds):
    brake = Brake(0.0, 2.6, Motion(2.6, 0.0, bounds), bounds, 0.0)
    brake.torque(0.002, 2.6, 0.0, 0.0, 0.0)
    assert brake.inertia == pytest.approx(0.001)
