import numpy as np
import pytest

from hil_sim import Ball, Plant, plant
from hil_sim.ball import Tee

TEXTBOOK = Ball(restitution=0.8, softening=0.0, sliding=0.4, drag=0.0, stimp=10.0)


def swung(name, ball, torque=-0.2):
    """Draw the club back for a second, and let it fall."""
    rig = Plant(plant(name))
    tee = Tee(rig)
    tee.ball = ball
    tee.address(True)
    speeds = []
    for tick in range(3000):
        rig.command(tick / 1000, torque * min(tick / 500, 1) if tick < 1000 else 0.0)
        tee.run_to((tick + 1) / 1000)
        speeds.append((rig.time, rig.position, rig.velocity))
    return list(tee.shots), np.array(speeds).T


@pytest.mark.parametrize("name", ["paper", "belt", "worn"])
def test_the_ball_gets_the_momentum_that_the_club_loses_where_it_lies(name):
    ball = Ball(angle=-0.05)
    (shot,), (time, position, velocity) = swung(name, ball)
    after = np.searchsorted(time, shot.time)
    club = plant(name).inertia - plant(name).motor_inertia
    assert position[after - 1] < ball.angle < position[after]
    assert velocity[after - 1] == pytest.approx(shot.club_speed, abs=0.005)
    lost = club * (shot.club_speed - velocity[after])
    assert lost == pytest.approx(ball.mass * ball.reach * shot.launch_speed, rel=0.03)


def test_a_run_that_opens_forwards_gets_no_ball():
    shots, (_, position, _) = swung("paper", Ball(), torque=0.3)
    assert position.min() < -0.1
    assert not shots


def test_without_its_refinements_the_ball_is_the_textbook_s():
    assert TEXTBOOK.launch_speed(2.0, 0.1325) == pytest.approx(1.9204, abs=1e-4)
    assert TEXTBOOK.distance(1.83 * 7 / 5) == pytest.approx(3.048 + 12 * 2.562**2 / (49 * 0.4 * 9.81))


def test_a_faster_ball_bounces_less_and_meets_more_resistance():
    ball = Ball()
    assert ball.launch_speed(4.0, 0.13) < 0.99 * 4 * ball.launch_speed(1.0, 0.13)
    assert ball.distance(4.0) < 0.9 * 16 * ball.distance(1.0)


@pytest.mark.parametrize(
    "wrong", [{"reach": 0}, {"restitution": 1.2}, {"stimp": float("nan")}, {"mass": "a"}]
)
def test_an_impossible_ball_is_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Ball(**wrong)
