import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hil_sim import Plant, plant, varied

BARE = {"cogging": 0, "counts": 0, "delay": 0, "torque_lag": 0, "stribeck": 0}


def motion(parameters, torques, hold=0.1, seed=0):
    """Club and encoder angle after each held torque."""
    club, rows = Plant(parameters, seed=seed), []
    for torque in torques:
        club.advance(hold, torque)
        rows.append((club.position, club.encoder() / 4))
    return np.array(rows).T


def test_named_belts_have_their_resonances():
    assert [plant(name).resonance for name in ("soft", "worn")] == pytest.approx([17, 35])


def test_worn_plant_follows_scipy():
    p = plant("worn", **BARE, torque_noise=0, warm_up=0, eccentricity=0)

    def rates(t, x, u):
        q, v, m, w, grip = x
        side = np.sign(m - q) * (abs(m - q) > 0.0015)
        belt = side * max(0, side * (p.belt_stiffness * (m - q - side * 0.0015) + p.belt_damping * (w - v)))
        level = p.viscous * abs(v) + p.coulomb * abs(math.cos(q) + p.arm * v * v / 9.81)
        club = (belt - p.gravity_torque * math.sin(q) - grip * level) / (p.inertia - 0.012)
        motor = (4 * u - belt - (0.05 + 0.04 * abs(belt)) * math.tanh(w / 1e-4)) / 0.012
        return [v, club, w, motor, (v - abs(v) * grip) / 0.0003]

    torques, x, expected = 0.25 * np.sin(np.arange(20) * 0.5), np.zeros(5), []
    for u in torques:
        x = solve_ivp(rates, (0, 0.1), x, "LSODA", args=(u,), rtol=1e-7, atol=1e-9).y[:, -1]
        expected.append(x[[0, 2]])
    assert np.ptp(expected) > 0.5
    assert np.abs(motion(p, torques) - np.transpose(expected)).max() < 5e-4


@pytest.mark.parametrize("name", ["paper", "belt"])
def test_a_trace_of_wear_changes_nothing(name):
    torques = 0.25 * np.sin(np.arange(20) * 0.5)
    assert np.abs(motion(plant(name, warm_up=1e-9), torques) - motion(plant(name), torques)).max() < 5e-4


def test_motor_crosses_the_play_while_the_club_sticks():
    p = plant("belt", **BARE, backlash=0.004, motor_friction=0.001)
    club, encoder = motion(p, [0.002, -0.002], hold=3.0)
    assert np.abs(club).max() < 1e-5
    assert encoder == pytest.approx([0.002, -0.002], abs=2e-5)


def test_presliding_gives_way_below_breakaway():
    club, _ = motion(plant("paper", presliding=0.0003), np.linspace(0, 0.024, 200), hold=0.02)
    assert club[-1] == pytest.approx(0.0003 * math.log(2), rel=0.05)


def test_friction_falls_with_motion_and_not_with_waiting():
    club = Plant(plant("paper", gravity=0, friction=0, viscous=1.0, warm_up=0.1, warm_up_time=4.0))
    club.advance(8.0, 0.0)
    club.advance(4.0, 0.25)
    assert club.velocity == pytest.approx(1 / (1 - 0.1 * (1 - 1 / math.e)), rel=0.003)


def test_eccentric_encoder_errs_once_per_motor_turn():
    angles = np.linspace(0, math.tau / 4, 50)
    errors = [Plant(plant("worn", counts=0, position=q)).encoder() - 4 * q for q in angles]
    assert (errors[0], errors[-1], np.ptp(errors)) == pytest.approx((0, 0, 0.006), abs=2e-5)


def test_torque_noise_has_its_size_and_follows_the_seed():
    p = plant("paper", gravity=0, friction=0, viscous=0, torque_noise=0.002)
    first, again, other = (motion(p, [0.01] * 2000, 0.001, seed)[0] for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    # A second difference weighs two milliseconds equally.
    assert np.std(np.diff(first, 2)) * p.inertia / 1e-6 == pytest.approx(0.002 / 2**0.5, rel=0.1)


def test_jam_holds_a_worn_club_until_it_is_let_go():
    club = Plant(plant("worn"))
    club.jam()
    club.advance(0.3, 0.3)
    assert club.position == 0
    club.jam(False)
    club.advance(0.3, 0.3)
    assert club.position > 0.1


def test_varied_plants_vary_their_wear():
    assert 0.7 < varied(plant("worn"), 1, 0.3).backlash / 0.003 != 1
    assert varied(plant("belt"), 1, 0.3).friction == pytest.approx(1.5136 * (0.7 + 0.6 * 0.2550690257394217))


def test_wear_of_a_belt_needs_one():
    assert not plant("worn", resonance=None).backlash
    with pytest.raises(ValueError, match="backlash needs a belt"):
        plant("paper", backlash=0.003)
