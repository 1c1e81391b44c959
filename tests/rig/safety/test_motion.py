import math

import pytest

from rig.safety.motion import Motion


def first_ending(bounds, position, torque=lambda time: 0.0, duration=3.0, velocity=0.0):
    motion = Motion(position(0.0), velocity, bounds, breakaway=0.095)
    for tick in range(1, round(duration * 1000)):
        if ending := motion.update(position(tick / 1000), 0.001, torque(tick / 1000)):
            return ending.cause, tick / 1000
    return None


def test_both_speeds_settle_on_a_steady_motion_despite_missed_ticks(bounds):
    motion, time = Motion(0.0, 0.0, bounds, 0.095), 0.0
    for elapsed in [0.001, 0.001, 0.007] * 60:
        time += elapsed
        assert motion.update(2 * time, elapsed, 0.0) is None
    assert (motion.velocity, motion.slow.value) == pytest.approx((2, 2), rel=1e-4)


def test_free_swing_is_believed(bounds):
    assert first_ending(bounds, lambda time: math.cos(4 * time)) is None


@pytest.mark.parametrize("jump", [0.05, -1.0, math.nan])
def test_jump_is_caught_in_its_own_tick(bounds, jump):
    assert first_ending(bounds, lambda time: jump if time >= 1 else 0.0) == ("encoder_jump", 1.0)


def test_dead_stop_from_speed_is_a_stall(bounds):
    cause, time = first_ending(bounds, lambda time: 2 * min(time, 0.5), velocity=2)
    assert (cause, time) == ("stalled", pytest.approx(0.52, abs=0.002))


@pytest.mark.parametrize("torque", [0.25, -0.25])
def test_no_motion_against_a_large_torque_is_a_stall(bounds, torque):
    assert first_ending(bounds, lambda time: 0.0, lambda time: torque)[0] == "stalled"


@pytest.mark.parametrize("torque", [lambda t: 0.06 * math.sin(t), lambda t: 0.5 * math.sin(100 * t)])
def test_sticking_and_fast_torques_are_no_stall(bounds, torque):
    assert first_ending(bounds, lambda time: 0.0, torque) is None


def test_standing_still_after_a_hard_move_is_no_stall(bounds):
    def torque(time):
        return 1.5 if time < 0.3 else 0.0

    assert first_ending(bounds, lambda time: 0.5 * min(time, 0.32), torque, velocity=0.5) is None


def test_turning_round_under_a_hard_torque_is_no_stall(bounds):
    def torque(time):
        return 0.6 if time < 0.5 else 0.1

    assert first_ending(bounds, lambda time: 1 - (time - 0.5) ** 2, torque, duration=0.7, velocity=1) is None


def test_controller_that_saturates_on_a_frozen_encoder_is_stopped_quickly(bounds):
    cause, time = first_ending(bounds, lambda time: 0.5 * min(time, 1), lambda time: 1.5 * (time > 1.02))
    assert (cause, time) == ("stalled", pytest.approx(1.1, abs=0.005))


def test_motion_against_the_torque_from_rest_is_a_reversed_encoder(bounds):
    cause, time = first_ending(bounds, lambda time: -3 * time**2, lambda time: 0.25)
    assert cause == "encoder_reversed"
    assert 3 * time**2 < 0.35


def test_lowering_a_raised_club_against_the_torque_is_believed(bounds):
    def position(time):
        return 1 + math.cos(time + 0.5)

    assert first_ending(bounds, position, lambda time: 0.6 * math.sin(position(time))) is None
