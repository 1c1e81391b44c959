"""How a driver reports the limits that a drive puts on its torque."""

import math
from collections.abc import Mapping


def tightest(clamps: Mapping[str, float]) -> dict[str, str | float | bool]:
    """Details of a status, from each limit's name and its size in N·m."""
    least = min(clamps.values(), default=math.inf)
    if least == math.inf:
        return {}
    names = [name for name, size in clamps.items() if size <= 1.001 * least]
    return {"max_torque": least, "max_torque_source": " and ".join(names)}
