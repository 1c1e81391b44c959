import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.safety.filter import heated, limited


@given(requests=st.lists(st.floats(), min_size=1, max_size=60))
def test_no_sequence_gets_an_excessive_or_non_finite_torque_through(bounds, requests):
    torque = 0.0
    for request in requests:
        for _ in range(4):
            previous, torque = torque, limited(request, torque, bounds)
            assert abs(torque) <= 1.5
            assert abs(torque - previous) <= 0.15 + 1e-12


@given(asked=st.floats(), previous=st.floats())
def test_even_a_broken_previous_torque_gives_a_torque_within_the_limit(bounds, asked, previous):
    assert abs(limited(asked, previous, bounds)) <= 1.5


@pytest.mark.parametrize(
    ("request_", "previous", "sent"),
    [
        (0.1, 0.0, 0.1),
        (1.0, 0.0, 0.15),
        (-1.0, 0.0, -0.15),
        (9, 1.5, 1.5),
        (-9, -1.5, -1.5),
        (math.nan, 0.1, 0),
    ],
)
def test_torque_is_changed_only_as_far_as_needed(bounds, request_, previous, sent):
    assert limited(request_, previous, bounds) == pytest.approx(sent)


@pytest.mark.parametrize("speed", [0.5, 3.0, 3.75, 6.0, 10.0])
def test_stopping_distance_is_that_of_the_saturating_brake(bounds, speed):
    travelled, velocity = 0.015 * speed, speed
    while velocity > 1e-4:
        velocity -= min(1.6 * velocity, 6.0) / 0.2 * 1e-4
        travelled += velocity * 1e-4
    assert bounds.stopping_distance(-speed) == pytest.approx(travelled, rel=2e-3)


def test_load_follows_the_squared_torque_with_its_time_constant(bounds):
    load = 0.0
    for _ in range(1000):
        load = heated(load, 2.25, 0.01, bounds)
    assert load == pytest.approx(2.25 * (1 - math.exp(-1)), rel=1e-3)
