"""Smoothing spline whose smoothing is chosen from the data, in time linear in their number."""

import math

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from identification.signals.record import Array

DEGREE = 5
# The third derivative is penalised: a penalty on the second would force zero acceleration at both ends.
THIRD_DIFFERENCE = (-1.0, 3.0, -3.0, 1.0)
# Detail this much faster than the motion is a belt's ringing, which no rigid model should start from.
FINEST_DETAIL = 25
SAMPLES_FOR_CHOICE = 20_000


def smoothing_spline(time: Array, values: Array, width: float) -> BSpline:
    """Penalised quintic spline that passes frequencies below 1/width rad/s."""
    spans = max(1, math.ceil((time[-1] - time[0]) / width))
    spacing = (time[-1] - time[0]) / spans
    knots = time[0] + spacing * np.arange(-DEGREE, spans + DEGREE + 1)
    design = BSpline.design_matrix(time, knots, DEGREE, extrapolate=True)
    basis = design.data.reshape(-1, DEGREE + 1).T.copy()
    first = design.indices[:: DEGREE + 1].astype(np.intp)

    size = spans + DEGREE
    bands = np.zeros((DEGREE + 1, size))
    for i in range(DEGREE + 1):
        for j in range(i, DEGREE + 1):
            bands[j - i, i : i + spans] += np.bincount(first, basis[i] * basis[j], spans)
    penalty = len(time) / spans * (width / spacing) ** 6
    for i, left in enumerate(THIRD_DIFFERENCE):
        for j, right in enumerate(THIRD_DIFFERENCE[i:]):
            bands[j, i : i + size - 3] += penalty * left * right
    mean = values.mean()
    return BSpline(knots, mean + solveh_banded(bands, design.T @ (values - mean), lower=True), DEGREE)


def time_scale(velocity: Array, acceleration: Array) -> float:
    """1/ω of the motion, in s."""
    change = float(np.linalg.norm(acceleration))
    return float(np.linalg.norm(velocity)) / change if change else math.inf


def smoothing_width(time: Array, values: Array) -> float:
    """The width with which the spline best predicts samples that it has not seen.

    Samples are held out in blocks, because an encoder's rounding errors are alike from one sample to
    the next and leave-one-out rules take them for signal.
    """
    if len(time) > SAMPLES_FOR_CHOICE:
        travel = np.concatenate([[0.0], np.abs(np.diff(values)).cumsum()])
        start = int((travel[SAMPLES_FOR_CHOICE:] - travel[:-SAMPLES_FOR_CHOICE]).argmax())
        time, values = time[start:][:SAMPLES_FOR_CHOICE], values[start:][:SAMPLES_FOR_CHOICE]
    period = float(time[-1] - time[0]) / (len(time) - 1)
    block = int(np.clip(len(time) // 100, 1, 6))
    held_out = np.arange(len(time)) // block % 5 == 2
    held_out[-block:] = False

    width = period * min(len(time) / 10, 256)
    errors: dict[float, float] = {}
    while width >= 0.7 * period:
        spline = smoothing_spline(time[~held_out], values[~held_out], width)
        errors[width] = float(np.abs(spline(time[held_out]) - values[held_out]).mean())
        scale = time_scale(spline(time[held_out], 1), spline(time[held_out], 2))
        width /= math.sqrt(2)
        if width < scale / FINEST_DETAIL and errors[min(errors)] < 0.01 * values.std():
            break
    # Derivatives amplify noise, so of nearly equal widths the largest wins.
    return max(width for width, error in errors.items() if error <= 1.2 * min(errors.values()))
