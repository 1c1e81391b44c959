"""Finds the stretches of a run in which the drive applied less torque than the run records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_LAG = 0.02
"""Seconds by which a drive's current, and its report of it, may trail the command, besides the round trip."""
_TOLERANCE = 0.04
_LOWEST_GAIN = 0.9
"""A drive's own measurement may be this far off at every torque. That is no clamp."""
_SILENT_TICKS = 6
_SIGMAS = 6.0
_SIGMA_PER_QUARTILE = 1.3
"""Of white noise, by the lower quartile of the sizes of its second differences."""


def clamped_stretches(columns: Mapping[str, NDArray[Any]], metadata: Mapping[str, Any]) -> list[list[float]]:
    """Each as [from, to] in the run's time.

    Three things tell of a clamp: a limit that was read from the drive, the drive's own flag, and its current.
    """
    time, torque = np.asarray(columns["time"]), np.asarray(columns["torque"])
    drive, bench = metadata.get("drive") or {}, metadata["bench"]
    details = drive.get("details", {})
    lag = _LAG + drive.get("round_trip", 0.0)
    clamped = np.abs(torque) > 1.001 * details.get("max_torque", np.inf)
    if "drive_limited" in columns:
        clamped |= (columns["drive_limited"] != 0) & (torque != 0)
    floor = max(2 * details.get("torque_step", 0.0), 0.002 * bench["limits"]["torque"])
    ticks = int(lag * bench["loop"]["rate"]) + 3
    stalls = _near_stalls(columns, lag - 0.6 * _LAG, ticks)
    measured = np.where(stalls, np.nan, np.abs(columns["measured_torque"]))
    clamped |= _short_of_command(torque, measured, ticks, floor)
    # A clamp that is lost in the noise of single samples shows in their means.
    clamped |= _short_of_command(torque, _block_means(measured, 2 * ticks), 3 * ticks, floor)

    stretches: list[list[float]] = []
    for first, end in _spans(clamped):
        start, stop = float(time[max(first - 1, 0)]), float(time[end - 1]) + lag
        if stretches and start <= stretches[-1][1]:
            start = stretches.pop()[0]
        stretches.append([round(start, 6), round(stop, 6)])
    return stretches


def _near_stalls(columns: Mapping[str, NDArray[Any]], longest_trip: float, ticks: int) -> Mask:
    """Around a stall of the link, a measurement cannot be matched with the command that it followed."""
    silent = _trailing_minimum(np.asarray(columns["missing"], np.float64), _SILENT_TICKS) > 0
    stalled = np.concatenate((silent | (columns["round_trip"] > longest_trip), np.zeros(ticks, np.bool_)))
    return _trailing_minimum(-1.0 * stalled, 2 * ticks + 1)[ticks:] < 0


def _short_of_command(torque: Array, measured: Array, ticks: int, floor: float) -> Mask:
    """`measured` is a magnitude, and NaN at the ticks at which the drive was not asked."""
    short = np.zeros(len(torque), np.bool_)
    rows = np.flatnonzero(np.isfinite(measured))
    if len(rows) < 3:
        return short
    asked, seen = np.abs(torque[rows]), measured[rows]
    least = np.maximum(_trailing_minimum(torque, ticks), _trailing_minimum(-torque, ticks))[rows]
    margin = floor + _SIGMAS * _noise(asked[asked > floor], seen[asked > floor])
    small = (least > margin) & (asked < 0.5 * asked.max())
    gain = float(np.clip(np.median(seen[small] / asked[small]), _LOWEST_GAIN, 1.0)) if small.any() else 1.0
    lacking = rows[seen < (1 - _TOLERANCE) * gain * least - margin]
    if not lacking.size:
        return short

    # Between the samples, and in peaks that none fell into, the clamp is taken to be as at the nearest one.
    level = np.interp(np.arange(len(torque)), lacking, measured[lacking])
    short[lacking] = True
    for first, end in _spans(gain * np.abs(torque) > level):
        surpassed = measured[first:end] > (1 + _TOLERANCE) * level[first:end] + margin
        shown = np.flatnonzero(short[first:end])
        if shown.size:
            # Up to the last sample that shows more torque, the clamp had not begun.
            before = np.flatnonzero(surpassed[: shown[0]])
            short[first + (max(before[-1] - ticks, 0) if before.size else 0) : end] = True
        elif not surpassed.any():
            short[first:end] = True
    return short


def _block_means(values: Array, length: int) -> Array:
    """Each at the end of its block, and NaN elsewhere."""
    blocks = values[: len(values) // length * length].reshape(-1, length)
    counts = np.isfinite(blocks).sum(axis=1)
    means = np.full(len(values), np.nan)
    means[length - 1 :: length] = np.nansum(blocks, axis=1) / np.where(counts > 2, counts, np.nan)
    return means


def _noise(asked: Array, seen: Array) -> float:
    """Its standard deviation. Noise alone is rough both by itself, unlike a clamp, and beside the command."""
    roughness = np.minimum(np.abs(np.diff(seen, 2)), np.abs(np.diff(seen - asked, 2)))
    return _SIGMA_PER_QUARTILE * float(np.percentile(roughness, 25)) if roughness.size else 0.0


def _trailing_minimum(values: Array, length: int) -> Array:
    """Over each value and the `length` − 1 before it, with zeros before the first."""
    least, covered = np.concatenate((np.zeros(length - 1), values)), 1
    while covered < length:
        shift = min(covered, length - covered)
        least, covered = np.minimum(least[shift:], least[:-shift]), covered + shift
    return least


def _spans(mask: Mask) -> list[list[int]]:
    """The first index and the end of each stretch that is true."""
    spans: list[list[int]] = (
        np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    )
    return spans
