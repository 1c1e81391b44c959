import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.safety.filter import heated, limited, violation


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


@pytest.mark.parametrize(
    ("request_", "position", "velocity", "load", "cause"),
    [
        (math.nan, 0, 0, 0, "non_finite_torque"),
        (-math.inf, 0, 0, 0, "non_finite_torque"),
        (0, 0, -10.1, 0, "velocity_limit"),
        (0, 0, math.nan, 0, "velocity_limit"),
        (0, 2.51, 0, 0, "position_limit"),
        (0, 2.51, -3, 0, "position_limit"),
        (0, math.nan, 0, 0, "position_limit"),
        (0, 2.2, 3, 0, "position_limit"),
        (0, -1.2, -6, 0, "position_limit"),
        (0, 0, 0, 1.01, "overload"),
    ],
)
def test_violation_names_its_cause(bounds, request_, position, velocity, load, cause):
    assert violation(request_, position, velocity, load, bounds).cause == cause


@pytest.mark.parametrize(("position", "velocity"), [(2.49, 0), (2.2, -3), (0, 9.9), (-1.2, 6)])
def test_motion_that_can_still_be_stopped_goes_on(bounds, position, velocity):
    assert violation(99.0, position, velocity, 0.99, bounds) is None


@given(position=st.floats(-3, 3), velocity=st.floats(-10, 10), limit=st.floats(0.5, 10))
def test_position_is_refused_exactly_when_the_stop_would_end_outside(bounds, position, velocity, limit):
    bounds, velocity = replace(bounds, velocity=limit), velocity * limit / 10.001
    rest = position + math.copysign(bounds.stopping_distance(velocity), velocity)
    inside = min(position, rest) >= -2.0 and max(position, rest) <= 2.5
    assert (violation(0.0, position, velocity, 0.0, bounds) is None) == inside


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
        load = heated(load, -1.5, 0.01, bounds)
    assert load == pytest.approx(2.25 * (1 - math.exp(-1)), rel=1e-3)
