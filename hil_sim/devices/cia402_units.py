"""Commissions a CiA 402 drive for the simulated motor, in the units of its vendor and of its dictionary."""

import math
from itertools import product
from typing import NamedTuple

from hil_sim.devices.dictionary import Address, Dictionary

MAXON, TECHNOSOFT, NANOTEC = 0xFB, 0x1A3, 0x26C

_RATED_MILLIAMPS = 4000
_PER_TURN = {0x10: math.tau, 0x40: 400.0, 0x41: 360.0, 0x42: 21_600.0, 0x43: 1_296_000.0, 0xB4: 1.0}
"""The angular units of object 0x60A8."""
_INCREMENTS = 0xB5
_COARSEST = 1000.0
"""Position units per turn below which whoever commissions the drive chooses finer ones."""


class Scales(NamedTuple):
    units_per_turn: float
    torque_unit: float
    """N·m for a target torque of 1."""
    untold: dict[str, float]
    """The keys of a bench file for what the drive does not tell."""


def current_limit(vendor: int) -> tuple[Address, Address] | None:
    """The vendor's own objects for the largest and the rated current."""
    return {MAXON: ((0x3001, 2), (0x3001, 1)), NANOTEC: ((0x2031, 0), (0x203B, 1))}.get(vendor)


def commission(objects: Dictionary, vendor: int, counts: int, rated_torque: float, peak: float) -> Scales:
    """`peak` is the current limit, in rated currents."""
    untold = {}
    per_newton_metre = 1e6 if vendor == MAXON else 1e3
    rated_torque = round(rated_torque * 1e3) / 1e3
    if not objects.preset((0x6076, 0), round(rated_torque * per_newton_metre)):
        untold["rated_torque"] = rated_torque
    objects.preset((0x6075, 0), _RATED_MILLIAMPS)
    if own := current_limit(vendor):
        objects.preset(own[0], round(peak * _RATED_MILLIAMPS))
        objects.preset(own[1], _RATED_MILLIAMPS)
    if vendor == MAXON:
        objects.preset((0x3001, 5), round(1e9 * rated_torque / _RATED_MILLIAMPS))
    units, told = _position_units(objects, vendor, counts)
    if not told:
        untold["counts_per_turn"] = units
    return Scales(units, rated_torque / 1000, untold)


def _position_units(objects: Dictionary, vendor: int, counts: int) -> tuple[float, bool]:
    """Units of 0x6064 per turn of the motor, and whether the objects leave no doubt about them."""
    told = objects.preset((0x608F, 1), counts)
    objects.preset((0x608F, 2), 1)
    told |= vendor == MAXON and objects.preset((0x3000, 5), counts)
    gear, feed, factor = (_ratio(objects, index) for index in (0x6091, 0x6092, 0x6093))
    unit = objects.value((0x60A8, 0))
    kind = unit >> 16 & 0xFF
    if kind in _PER_TURN:
        exponent = int.from_bytes(bytes([unit >> 24 & 0xFF]), signed=True)
        while _PER_TURN[kind] / 10.0**exponent / gear < _COARSEST:
            exponent -= 1
        objects.preset((0x60A8, 0), (exponent & 0xFF) << 24 | kind << 16)
        return _PER_TURN[kind] / 10.0**exponent / gear, True
    if kind == _INCREMENTS:
        return counts, told
    if feed != 1:
        if feed / gear < _COARSEST:
            objects.preset((0x6092, 1), round(counts * gear))
            objects.preset((0x6092, 2), 1)
        return _ratio(objects, 0x6092) / gear, not kind and factor == 1
    if counts / factor / gear < _COARSEST:
        for index, subindex in product((0x6091, 0x6093), (1, 2)):
            objects.preset((index, subindex), 1)
        gear = factor = 1.0
    return counts / factor / gear, told and not kind and gear == 1


def _ratio(objects: Dictionary, index: int) -> float:
    above, below = objects.value((index, 1)), objects.value((index, 2))
    return above / max(below, 1) if above > 0 else 1.0
