"""What a drive's position and torque mean, and what limits its torque: by the profile, or by its vendor."""

import math
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

from drivers.cia402.codec import VENDOR, Entry
from drivers.interface import DriverError

Read = Callable[[Entry], Awaitable[int | None]]
"""An object's value, or None if the drive has no such object."""


class Vendor(NamedTuple):
    """Where a vendor departs from the profile."""

    name: str = ""
    rated_torque_unit: float = 1e-3
    counts: Entry | None = None
    """Increments per turn, in place of 0x608F."""
    current_limit: tuple[Entry, Entry] | None = None
    """The largest and the rated current."""


_VENDORS = {
    0xFB: Vendor("maxon", 1e-6, Entry(0x3000, 5, "I"), (Entry(0x3001, 2, "I"), Entry(0x3001, 1, "I"))),
    0x1A3: Vendor("Technosoft"),
    0x26C: Vendor("Nanotec", current_limit=(Entry(0x2031, 0, "I"), Entry(0x203B, 1, "I"))),
}
_RATED_TORQUE = Entry(0x6076, 0, "I")
_POSITION_UNIT = Entry(0x60A8, 0, "I")
_RESOLUTION, _GEAR, _FEED, _POSITION_FACTOR = 0x608F, 0x6091, 0x6092, 0x6093
_ANGLES_PER_TURN = {0x10: math.tau, 0x40: 400, 0x41: 360, 0x42: 360 * 60, 0x43: 360 * 3600, 0xB4: 1}
_INCREMENTS = 0xB5
_LIMITS = {
    0x6072: "max torque",
    0x6073: "max current",
    0x60E0: "positive torque limit",
    0x60E1: "negative torque limit",
}


async def vendor_of(read: Read) -> Vendor:
    return _VENDORS.get(await read(VENDOR) or 0, Vendor())


async def rated_torque(read: Read, vendor: Vendor) -> float | None:
    """In N·m, if the drive tells it."""
    return (await read(_RATED_TORQUE) or 0) * vendor.rated_torque_unit or None


def contradiction(vendor: Vendor, told: float | None, stated: float) -> tuple[str, ...]:
    """A factor of 1000 is none with a vendor that we do not know: it is that vendor's unit."""
    factors = (1,) if vendor.name else (1, 1e3, 1e-3)
    if not told or any(math.isclose(told, factor * stated, rel_tol=0.005) for factor in factors):
        return ()
    return (
        f"The drive scales torque by a rated torque of {told:g} N·m, the bench file by {stated:g} N·m. "
        "Correct object 0x6076, or rated_torque in the [drive] table.",
    )


async def counts_per_turn(read: Read, vendor: Vendor, stated: float | None) -> float | None:
    """Units of 0x6064 per turn of the motor. None where the objects leave a doubt."""
    unit = await read(_POSITION_UNIT) or 0
    kind, exponent = unit >> 16 & 0xFF, (unit >> 24 ^ 0x80) - 0x80
    gear = await _ratio(read, _GEAR)
    if kind in _ANGLES_PER_TURN:
        told = _ANGLES_PER_TURN[kind] / 10.0**exponent / gear
        if stated and not math.isclose(told, stated, rel_tol=0.001):
            raise DriverError(
                f"The drive gives position in user units, {told:g} per turn of the motor (objects 0x60A8 and "
                f"0x6091), but the bench file says {stated:g}. Remove counts_per_turn from the [drive] table."
            )
        return told
    if stated:
        return stated
    increments = await read(vendor.counts) if vendor.counts else None
    # Some drives leave the resolution at its default of 1.
    counts = increments or await _ratio(read, _RESOLUTION)
    if kind == _INCREMENTS:
        return counts if counts > 1 else None
    if kind:
        return None
    feed, factor = await _ratio(read, _FEED), await _ratio(read, _POSITION_FACTOR)
    if feed != 1:
        return feed / gear if factor == 1 else None
    return counts / factor if counts > 1 and gear == 1 else None


async def torque_limits(read: Read, vendor: Vendor) -> Mapping[str, float]:
    """Each limit by name, in rated torques. On some drives 0 means none, so that is left to the probe."""
    limits = {}
    for address, name in _LIMITS.items():
        if thousandths := await read(Entry(address, 0, "H")):
            limits[f"object 0x{address:04X} ({name})"] = thousandths / 1000
    if vendor.current_limit:
        most, rated = [await read(entry) for entry in vendor.current_limit]
        if most and rated:
            limits[f"object {vendor.current_limit[0]} (current limit)"] = most / rated
    return limits


async def _ratio(read: Read, address: int) -> float:
    above = await read(Entry(address, 1, "I"))
    below = await read(Entry(address, 2, "I")) if above else None
    return above / (below or 1) if above else 1.0
