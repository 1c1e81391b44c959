"""Angles and speeds in a bench file, which may carry a unit."""

import math
import re
from typing import Any

_ANGLES = {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180, "turn": math.tau, "rev": math.tau}
_SPEEDS = {f"{unit}/s": size for unit, size in _ANGLES.items()} | {"rpm": math.tau / 60}
_SPELLINGS = {"degrees": "deg", "degree": "deg", "radians": "rad", "turns": "turn", "º": "°", "sec": "s"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*?)\s*")


def in_radians(value: object, per_second: bool = False) -> object:
    """`"90 deg"` as a number, also within a list. Anything without a unit is left as it is."""
    if isinstance(value, list | tuple):
        return [in_radians(item, per_second) for item in value]
    if not has_unit(value) or not (match := _QUANTITY.fullmatch(str(value).replace("−", "-"))):
        return value
    units = _SPEEDS if per_second else _ANGLES
    unit = "/".join(_SPELLINGS.get(part, part) for part in match[2].lower().replace(" ", "").split("/"))
    if unit not in units:
        raise ValueError(f"'{match[2]}' is no unit for it; choose from {', '.join(units)}")
    return float(match[1]) * units[unit]


def has_unit(value: object) -> bool:
    try:
        float(value if isinstance(value, str) else 0)
    except ValueError:
        return True
    return False


def largest_bare(value: Any) -> float:
    """The size of the largest number in a checked `value` that was given without a unit."""
    items = value if isinstance(value, list | tuple) else [value]
    return max((abs(float(item)) for item in items if not has_unit(item)), default=0.0)
