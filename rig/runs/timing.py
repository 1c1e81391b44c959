"""How well a run kept time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def timing_summary(column: Callable[[str], NDArray[Any]], rate: float, ticks: int | None) -> dict[str, Any]:
    """Counts, and times in seconds. `ticks` is how many fell due, if the loop lived to tell."""
    tick, lateness = column("tick"), column("lateness")
    recorded = len(tick)
    if ticks is None:
        ticks = int(tick[-1]) + 1 if recorded else 0
    period_error = np.abs(np.diff(lateness))[np.diff(tick) == 1]
    return {
        "rate": rate,
        "ticks": ticks,
        "recorded": recorded,
        "missed": ticks - recorded,
        "missing_replies": int(np.count_nonzero(column("missing"))),
        "lateness_median": _percentile(lateness, 50),
        "lateness_p99": _percentile(lateness, 99),
        "lateness_max": _percentile(lateness, 100),
        "period_error_p99": _percentile(period_error, 99),
        "round_trip_median": _percentile(column("round_trip")[column("missing") == 0], 50),
        "work_median": _percentile(column("work")[column("missing") == 0], 50),
    }


def _percentile(values: NDArray[Any], percent: float) -> float | None:
    return float(np.percentile(values, percent)) if len(values) else None


def timing_text(metadata: dict[str, Any]) -> str:
    """A run's timing summary in one line."""
    timing = metadata["timing"]
    text = (
        f"{timing['ticks']} ticks at {timing['rate']:g} Hz, {timing['missed']} missed, "
        f"{timing['missing_replies']} without a reply"
    )
    if (metadata["simulation"] or {}).get("virtual_time"):
        return f"{text} (virtual time)"
    if timing["round_trip_median"] is None:
        return text
    return (
        f"{text}; 99 % within {timing['lateness_p99'] * 1e6:.1f} µs, round trip "
        f"{timing['round_trip_median'] * 1e6:.0f} µs; "
        f"granted: {', '.join(metadata['granted']) or 'no priority'}"
    )
