"""Whether values in SI units can be a rig's. A `doubt_` function gives its reason, or else ""."""

import math

import numpy as np

from rig.errors import InputError, QuestionError
from rig.records.repair import MIN_SAMPLES, typical_step, unwrapped
from rig.records.table import Floats

# Steps outside this range (11 Hz to 50 kHz) are more likely ms, counts or days.
_USUAL_STEP = (1.9e-5, 0.09)
_FASTEST_SWING = 40.0  # rad/s
_FASTEST_BARE_SPEED = 20.0  # rad/s; lower, because most drives log rpm
_LONGEST_TRAVEL = 180.0  # rad, or half a turn in degrees
_LARGEST_TORQUE = 100.0  # N·m, or A


def doubt_seconds(time: Floats, *, labelled: bool = False) -> str:
    """A label is believed for a while longer: down to 5 Hz, and at any rate in a log of a usual length."""
    time = time[np.isfinite(time)]
    step = typical_step(time)
    if not (step < _USUAL_STEP[0] or step > _USUAL_STEP[1]):
        return ""
    if labelled and step < 0.21 and 0.2 < np.ptp(time) < 1000:
        return ""
    return f"its samples would be {step:.4g} s apart"


def doubt_torque(torque: Floats) -> str:
    if np.count_nonzero(np.abs(torque) > _LARGEST_TORQUE) > 2:
        return f"it reaches {np.abs(torque).max():.4g}"
    return ""


def doubt_speed(time: Floats, speed: Floats) -> str:
    known = np.isfinite(speed)
    if np.count_nonzero(np.abs(speed) > _FASTEST_BARE_SPEED) > 2:
        return f"it reaches {np.abs(speed[known]).max():.4g}, which looks like rpm or degrees a second"
    if np.ptp(np.cumsum(speed[known][1:] * np.diff(time[known]))) > _LONGEST_TRAVEL:
        return "it would make dozens of turns, and may be in rpm"
    return ""


def wraps_like_turns(position: Floats) -> bool:
    position = position[np.isfinite(position)]
    return bool(0.95 < np.ptp(position) <= 1 and np.abs(np.diff(position)).max() > 0.95)


def doubt_radians(time: Floats, position: Floats) -> str:
    """Radians would mean spinning fast or far, or swinging to and fro by whole turns."""
    if wraps_like_turns(position):
        return "it wraps at 1, like turns"
    known = np.isfinite(position)
    time, position = time[known], position[known]
    low, high = position.min(), position.max()
    if high - low <= 1.05 * math.tau:
        return ""
    if period := _wrap_period(position, 1.0):
        position = unwrapped(position, period, lambda note: None)
    steps = np.abs(np.diff(position))
    stride = max(1, min(round(0.02 / typical_step(time)), len(time) // MIN_SAMPLES))
    coarse = steps[steps > 0].min() > 0.08
    time, position = time[::stride], position[::stride]
    fast = np.count_nonzero(np.abs(np.diff(position) / np.diff(time)) > _FASTEST_SWING) > 2
    # A stray sample is no travel.
    far = np.ptp(np.percentile(position, [1, 99])) > _LONGEST_TRAVEL
    if fast or far or coarse or _long_swings(position, 1.5 * math.tau) >= 4:
        return f"its values ({low:.4g} to {high:.4g}) look like degrees or counts"
    return ""


def _long_swings(position: Floats, length: float) -> int:
    """How many times the position travels `length` or more, each time against the direction before."""
    count, direction = 0, 0
    low = high = position[0]
    for value in position.tolist():
        low, high = min(low, value), max(high, value)
        if direction <= 0 and value - low >= length:
            count, direction, high = count + 1, 1, value
        elif direction >= 0 and high - value >= length:
            count, direction, low = count + 1, -1, value
    return count


def check_continuous(time: Floats, position: Floats, factor: float) -> None:
    """Refuse an angle that wraps, or leaps by half a turn or more. `factor` made radians of its column."""
    known = np.isfinite(position)
    if not known.all():
        time, position = time[known], position[known]
    period = _wrap_period(position, abs(factor))
    leaps = np.flatnonzero(np.abs(np.diff(position)) > min(math.pi, 0.75 * (period or math.inf)))
    if len(leaps):
        leaps = leaps[time[leaps + 1] - time[leaps] < 3 * typical_step(time)]
    if not len(leaps):
        return
    at = leaps[0]
    leap = f"the position leaps from {position[at]:.5g} to {position[at + 1]:.5g} rad at {time[at]:.6g} s"
    otherwise = "check --position-unit, or leave the place out with --start or --stop."
    if period is None:
        raise InputError(f"{leap}. If it wraps, give its period with --wrap; if not, {otherwise}")
    own = f"{period / abs(factor):.10g}"
    raise QuestionError(
        f"{leap}, as if it wraps with a period of {own}. If so, give --wrap {own}; if not, {otherwise}",
        {"--wrap": own},
    )


def _wrap_period(position: Floats, unit: float) -> float | None:
    """The period, if the position jumps across its whole range and moves on. It is likely round in `unit`."""
    if len(position) < MIN_SAMPLES:
        return None
    steps, span = np.diff(position), np.ptp(position)
    jumps = np.flatnonzero(np.abs(steps) > 0.75 * span)
    # A stray sample jumps there and back at once.
    if not len(jumps) or (len(jumps) % 2 == 0 and np.all(jumps[1::2] - jumps[::2] == 1)):
        return None
    smooth = steps.copy()
    smooth[jumps] = 0
    moves = np.abs(smooth[smooth != 0])
    if not len(moves) or np.median(moves) > span / 10:
        return None
    before, after = np.pad(smooth, 1, "reflect")[[jumps, jumps + 2]]
    period = float(np.median(np.abs(steps[jumps] - (before + after) / 2)))
    doubt = float(2 * np.median(np.abs(after - before)) + min(2 * moves.min(), 2e-3 * period))
    if period + doubt < span:
        return None
    own = period / unit
    rounded = (
        float(f"{own:.3g}") * unit,
        2.0 ** round(math.log2(own)) * unit,
        round(period / math.pi) * math.pi,
    )
    simple = (float(f"{own:.2g}") * unit, *rounded[1:])
    for choices in (simple, rounded):
        if abs((nearest := min(choices, key=lambda value: abs(value - period))) - period) <= doubt:
            return nearest
    return float(f"{own:.5g}") * unit


def check_unbroken(time: Floats, position: Floats) -> None:
    """Refuse a gap in an integrated speed, after which the position is anyone's guess."""
    time = time[np.isfinite(position)]
    gaps = np.flatnonzero(np.diff(time) > 10 * typical_step(time))
    if len(gaps):
        raise InputError(
            f"it has no speed from {time[gaps[0]]:.6g} to {time[gaps[0] + 1]:.6g} s, so the position after "
            "that is unknown. Keep to one side of the gap with --stop or --start."
        )
