"""What a check reports."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "warn", "fail", "skip"]

STEPS = {
    "link": "Link",
    "node": "Node",
    "round_trip": "Round trip",
    "host_timing": "Host timing",
    "drive_errors": "Drive errors",
    "watchdog": "Watchdog",
    "torque_settings": "Torque settings",
    "units": "Units",
    "zero": "Zero",
    "direction": "Direction",
    "breakaway": "Breakaway",
    "inertia": "Inertia",
    "gravity": "Gravity",
    "torque_clamp": "Torque clamp",
    "fine_zero": "Fine zero",
    "gear_ratio": "Gear ratio",
    "amplitudes": "Amplitudes",
}
"""Names and titles, in the order of the check."""


@dataclass(frozen=True)
class Step:
    """One step of a check. A warning or a failure always has a remedy."""

    name: str
    verdict: Verdict
    finding: str
    remedy: str | None = None
