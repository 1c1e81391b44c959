"""The two estimators, on made-up rigs and greens whose equations are neither theirs nor the simulator's."""

import math
import random

import pytest

from identification import Mechanics
from rig.config.bench import PuttingConfig
from rig.control.distance import Green
from rig.control.learning import LARGEST, correction
from rig.runs.memory import MOST_KEPT, Lesson, Roll


def practised(speeds, bias, scatter=0.0003):
    """Each stroke's error. `bias(number, speed)` is that without a correction."""
    generator, lessons, errors = random.Random(0), [], []
    for number, speed in enumerate(speeds):
        used = correction(lessons[-MOST_KEPT:], speed, 0.0)
        errors.append((1 + used) * (1 + bias(number, speed)) - 1 + generator.gauss(0, scatter))
        lessons.append(Lesson(run="", time=0, speed=speed, correction=used, error=errors[-1], doubt=scatter))
    return [abs(error) for error in errors]


def test_learning_carries_over_to_speeds_between_those_practised():
    errors = practised([1, 2, 4, 1.4, 3], lambda _, speed: -0.02 / speed)
    assert errors[0] > 0.019
    assert max(errors[3:]) < 0.002


def test_learning_follows_a_rig_that_warms_up():
    errors = practised([2] * 80, lambda number, _: -0.02 + 0.01 * (1 - math.exp(-number / 20)))
    assert max(errors[1:]) < 0.002


def test_a_lone_surprise_is_ignored_and_a_lasting_change_is_followed():
    errors = practised([2] * 16, lambda number, _: 0.03 if number == 4 or number >= 10 else -0.01)
    assert max(errors[5:10] + errors[13:]) < 0.0015


def test_the_correction_is_bounded():
    errors = practised([2] * 8, lambda *_: -0.12, scatter=0.0)
    assert errors[-1] == pytest.approx(1 - 0.88 * (1 + LARGEST))


def real(speed):
    return 0.41 * speed**1.83 + 0.02 * speed


def green(reports):
    rolls = [Roll(run="", id="", speed=speed, distance=distance) for speed, distance in reports]
    return Green(PuttingConfig(reach=0.6, stimp=10.0), Mechanics(inertia=0.1325), rolls)


def worst(model):
    return max(abs(real(model.speed(distance)) / distance - 1) for distance in (1, 1.7, 2.6, 4))


SPEEDS = (2.2, 1.6, 3.3, 1.9, 2.8)


def test_without_reports_the_distance_is_the_textbook_s():
    assert green([]).distance(2.0) == pytest.approx(1.9204**2 * (0.0624 + 0.4644), rel=1e-3)


def test_five_reports_calibrate_the_green():
    assert worst(green([])) > 0.15
    assert worst(green([(speed, real(speed)) for speed in SPEEDS])) < 0.005


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("factor", [0.01, 0.5, 1.3, 3.28, 100])
def test_one_absurd_report_spoils_nothing(place, factor):
    model = green([(speed, real(speed) * (factor if at == place else 1)) for at, speed in enumerate(SPEEDS)])
    assert model.used == tuple(at != place for at in range(5))
    assert worst(model) < 0.015


def test_reports_that_scatter_are_averaged():
    generator = random.Random(1)
    model = green([(speed, real(speed) * generator.gauss(1, 0.03)) for speed in SPEEDS * 4])
    assert sum(model.used) >= 19
    assert worst(model) < 0.025


def test_three_reports_from_another_green_replace_the_old_ones():
    old = [(speed, 1.3 * real(speed)) for speed in SPEEDS * 2]
    assert worst(green(old + [(speed, real(speed)) for speed in SPEEDS[:3]])) < 0.01
