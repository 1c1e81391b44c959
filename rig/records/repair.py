"""Mends what can be mended for certain in a logged signal, and refuses what would be a guess."""

import math

import numpy as np

from rig.errors import InputError
from rig.records.table import Floats, Notify

MIN_SAMPLES = 10
# Without a unit, steps outside this range (11 Hz to 50 kHz) are more likely ms, counts or days.
_USUAL_STEP = (1.9e-5, 0.09)
_FASTEST_SWING = 40.0  # rad/s
_LARGEST_TORQUE = 100.0  # N·m


def _typical_step(time: Floats) -> float:
    """The median of the positive steps, from a sample of them; NaN if there is none."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    return float(np.median(steps[:: len(steps) // 10_000 + 1])) if len(steps) else math.nan


def check_seconds(name: str, time: Floats) -> None:
    step = _typical_step(time[np.isfinite(time)])
    if step < _USUAL_STEP[0] or step > _USUAL_STEP[1]:
        raise InputError(
            f"column {name!r} has no unit and rises by {step:.4g} a sample, which does not look like "
            "seconds. Give --time-unit (s, ms, µs, …), or the sample rate with --rate HZ."
        )


def on_one_time_axis(
    time: Floats, position: Floats, torque: Floats, torque_time: Floats | None, notify: Notify
) -> tuple[Floats, Floats, Floats]:
    """Samples with strictly rising time and a known torque. A missing position stays, as NaN."""
    if torque_time is not None and not np.array_equal(time, torque_time, equal_nan=True):
        notify("the torque has a time axis of its own, and is held from each of its samples to the next")
        torque = _held(time, torque_time, torque)
    timed = np.isfinite(time)
    if not timed.all():
        notify(f"{np.count_nonzero(~timed)} rows without a time are left out")
        time, position, torque = time[timed], position[timed], torque[timed]
    _check_order(time)
    if missing := np.count_nonzero(~np.isfinite(torque)):
        torque = _held(time, time, torque)
        known = np.isfinite(torque)
        left_out = np.count_nonzero(~known)
        notify(f"{missing} rows lack a torque: {missing - left_out} keep the last, {left_out} are left out")
        time, position, torque = time[known], position[known], torque[known]
    if np.any(time[1:] == time[:-1]):
        time, position, torque = _without_repeats(time, position, torque, notify)
    if missing := np.count_nonzero(~np.isfinite(position)):
        notify(f"{missing} rows have no position")
        position = np.where(np.isfinite(position), position, np.nan)
    if len(time) - missing < MIN_SAMPLES:
        raise InputError(
            f"it holds only {len(time) - missing} complete samples. If the file was cut short, copy it again."
        )
    steps = np.diff(time)
    if gaps := np.count_nonzero(steps > 10 * _typical_step(time)):
        notify(f"gaps in time: {gaps}, the longest {steps.max():.4g} s")
    return time, position, torque


def _check_order(time: Floats) -> None:
    back = np.flatnonzero(time[1:] < time[:-1])
    if len(back):
        raise InputError(
            f"time runs backwards after sample {back[0] + 1}, from {time[back[0]]:.10g} s to "
            f"{time[back[0] + 1]:.10g} s. Sort the rows, or put each recording in a file of its own."
        )


def _held(time: Floats, torque_time: Floats, torque: Floats) -> Floats:
    """The latest torque at each time, or NaN where that is older than the torque's own sample period."""
    known = np.isfinite(torque) & np.isfinite(torque_time)
    torque_time, torque = torque_time[known], torque[known]
    _check_order(torque_time)
    step = _typical_step(torque_time)
    if math.isnan(step):
        return np.full(len(time), np.nan)
    # Two clocks that tick together may differ in their last digits.
    latest = np.searchsorted(torque_time, time + step * 1e-6, side="right") - 1
    fresh = (latest >= 0) & (time - torque_time[latest] < 1.5 * step)
    first_of_stamp = np.searchsorted(torque_time, torque_time[latest])
    return np.where(fresh, torque[first_of_stamp], np.nan)


def _without_repeats(
    time: Floats, position: Floats, torque: Floats, notify: Notify
) -> tuple[Floats, Floats, Floats]:
    repeated = np.diff(time, prepend=-np.inf) == 0
    moved = np.abs(np.diff(position, prepend=np.nan)) > 0
    if np.count_nonzero(repeated & moved) > 0.25 * np.count_nonzero(moved):
        raise InputError(
            f"{np.count_nonzero(repeated)} of {len(time)} rows repeat the time of the row before while the "
            "position changes: the stamps have too few digits. Export more, or give --rate HZ."
        )
    notify(f"{np.count_nonzero(repeated)} rows repeat a time and are left out")
    first = np.flatnonzero(~repeated)
    # Some loggers write position and torque in rows of their own under one stamp.
    rows = np.where(np.isfinite(position), np.arange(len(time)), len(time))
    return time[first], np.append(position, np.nan)[np.minimum.reduceat(rows, first)], torque[first]


def unwrapped(position: Floats, period: float | None, notify: Notify) -> Floats:
    """Without a `period`, an angle is unwrapped if it stays within one turn and jumps by most of one."""
    known = np.isfinite(position)
    values = position[known]
    if period is None:
        period = math.tau
        if np.ptp(values) > 1.01 * period or np.abs(np.diff(values)).max() < 0.75 * period:
            return position
    turns = np.concatenate([[round(values[0] / period)], np.round(np.diff(values) / period)])
    notify(f"the position is unwrapped at {np.count_nonzero(turns[1:])} jumps of {period:.6g}")
    position = position.copy()
    position[known] = values - period * np.cumsum(turns)
    return position


def check_newton_metres(name: str, torque: Floats) -> None:
    if np.count_nonzero(np.abs(torque) > _LARGEST_TORQUE) > 2:
        raise InputError(
            f"column {name!r} has no unit and reaches {np.abs(torque).max():.4g}, which looks like mN·m or "
            "counts. Give --torque-unit mNm or Nm, or --torque-scale; for a force, give --energy mass."
        )


def check_radians(name: str, time: Floats, position: Floats) -> None:
    """Refuse numbers that, as radians, would mean spinning fast or swinging to and fro by whole turns."""
    known = np.isfinite(position)
    time, position = time[known], position[known]
    low, high = position.min(), position.max()
    steps = np.abs(np.diff(position))
    if 0.95 < high - low <= 1 and steps.max() > 0.95:
        raise InputError(f"column {name!r} has no unit and wraps at 1, like turns. Give --position-unit rev.")
    if high - low <= 1.05 * math.tau:
        return
    stride = max(1, min(round(0.02 / _typical_step(time)), len(time) // MIN_SAMPLES))
    coarse = steps[steps > 0].min() > 0.08
    time, position = time[::stride], position[::stride]
    fast = np.count_nonzero(np.abs(np.diff(position) / np.diff(time)) > _FASTEST_SWING) > 2
    if fast or coarse or _long_swings(position, 1.5 * math.tau) >= 4:
        raise InputError(
            f"column {name!r} has no unit, and its values ({low:.4g} to {high:.4g}) look like degrees or "
            "counts. Give --position-unit deg or rad, or --position-scale."
        )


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


def check_continuous(time: Floats, position: Floats) -> None:
    """Refuse an angle that leaps by half a turn or more between neighbouring samples."""
    leaps = np.flatnonzero(np.abs(np.diff(position)) > math.pi)
    if len(leaps):
        leaps = leaps[time[leaps + 1] - time[leaps] < 3 * _typical_step(time)]
    if len(leaps):
        at = leaps[0]
        raise InputError(
            f"the position leaps from {position[at]:.5g} to {position[at + 1]:.5g} rad at {time[at]:.6g} s. "
            "If it wraps, give its period with --wrap; if not, check --position-unit, or leave the place out "
            "with --start or --stop."
        )
