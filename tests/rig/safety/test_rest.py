import math

import pytest

from rig.safety.rest import can_rest


@pytest.mark.parametrize(
    ("position", "left_at", "upright", "can"),
    [
        (-0.25, 0.0, False, True),
        (0.26, 0.0, False, False),
        (math.tau - 0.2, 0.0, False, True),
        (math.pi, 0.0, False, False),
        (math.pi + 0.2, 0.0, True, True),
        (math.pi / 2, 0.0, True, False),
        (0.59, 0.5, False, True),
        (0.61, 0.5, False, False),
        (-0.5, 0.5, False, False),
    ],
)
def test_club_rests_near_hanging_or_where_it_was_left(position, left_at, upright, can):
    assert can_rest(position, 0.25, left_at, upright) == can
