"""Where a club can rest. Anywhere else, the encoder's zero has moved or something holds the club."""

from math import pi, remainder, tau

SETTLING = 0.1
"""Radians that a club may still go after its motor is switched off."""


def can_rest(position: float, within: float, left_at: float, upright: bool) -> bool:
    """Friction holds a club `within` so far of hanging. It may also stay where it was last `left_at`."""
    return abs(position - left_at) < SETTLING or abs(remainder(position, pi if upright else tau)) <= within
