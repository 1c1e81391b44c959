"""The scale of the angle, and with it the gear ratio, from the way in which gravity levels off."""

import math
from collections.abc import Iterable

import numpy as np

from identification.judging.inverse_dynamics import Equation, robust_solution
from identification.model.findings import AngleScale
from identification.signals.motion import as_records, motions_of, moving
from identification.signals.record import Array, Record

# A swing of amplitude A leaves the scale's square open by at least this over A²: small effects that no
# model holds bend the restoring torque as much.
FLOOR = 0.02
# Gravity that makes less than this share of the acceleration cannot be told from cogging.
WEAKEST_GRAVITY = 0.2
MOST_ROWS = 1000
BLOCKS = 8


def angle_scale(records: Record | Iterable[Record]) -> AngleScale:
    """By regression, without a model. The records should swing about 1 rad to each side, or more."""
    listed = as_records(records)
    return regressed_scale(Equation(moving(listed, [m for record in listed for m in motions_of(record)])))


def with_interval(scale: float, spread: float, span: float, gear_ratio: float) -> AngleScale:
    """`spread` is half the interval of the scale's square, in which narrow swings are linear."""
    half = min(math.hypot(spread, FLOOR / min(span / 2, 2 / scale) ** 2), 1e12)
    low, high = math.sqrt(max(scale**2 - half, 0.0)), math.sqrt(scale**2 + half)
    return AngleScale(scale, low, high, gear_ratio / scale)


def regressed_scale(equation: Equation) -> AngleScale:
    stride = 1 + len(equation.rows) // MOST_ROWS
    span, gear_ratio = float(np.ptp(equation.q)), equation.motions[0].record.gear_ratio
    q, sign = equation.q - np.median(equation.q), np.sign(equation.v)
    # Rival causes: delay and twist of the transmission, and friction that follows speed, torque and load.
    u, v, jerk = equation.raw_torque, equation.v, np.gradient(equation.raw_torque)
    rivals = (
        u,
        jerk,
        np.gradient(jerk),
        v,
        sign,
        v * np.abs(v),
        sign * np.abs(u),
        sign * np.cos(3 * q / span),
    )
    others = np.column_stack([equation.filtered(signal)[::stride] for signal in rivals])
    target = equation.acceleration[::stride]

    def regressors(scale: float) -> Array:
        gravity = [equation.filtered(wave(scale * q))[::stride] for wave in (np.sin, np.cos)]
        return np.column_stack([*gravity, others])

    def errors(scale: float, weights: Array) -> Array:
        weighted = regressors(scale) * weights[:, None]
        weighted /= np.linalg.norm(weighted, axis=0) + 1e-100
        return np.asarray(target * weights - weighted @ np.linalg.lstsq(weighted, target * weights, 1e-8)[0])

    def best(scales: Array, weights: Array) -> float:
        return float(min(scales, key=lambda scale: np.square(errors(scale, weights)).sum()))

    # From a swing that is all but linear to two turns, or to the turns that were recorded.
    coarse = (
        np.append(np.arange(0.1, 4 * math.pi, 0.5), np.array([0.25, 0.5, 1.0, 2.0]) * max(span, 2.0)) / span
    )
    scale = best(np.append(coarse, 1.0), np.ones_like(target))
    weights = robust_solution(regressors(scale), target)[1]
    for step in (0.25, 0.05, 0.008):
        scale = best((scale + step / span * np.arange(-4, 5)).clip(min=0.1 / span), weights)

    left, change = errors(scale, weights), (0.05 / span) ** 2 + 0.01 * scale / span
    slope = (errors(math.sqrt(scale**2 + change), weights) - left) / change
    curvature = float(slope @ slope) + 1e-200
    pulls = np.array([part.sum() for part in np.array_split(slope * left, BLOCKS)]) / curvature
    # The scatter between blocks, and what would follow if half of the misfit had this one cause.
    spread = math.hypot(2.4 * math.sqrt(BLOCKS) * pulls.std(ddof=1), math.sqrt(left @ left / curvature) / 2)
    gravity = regressors(scale)[:, :2] @ robust_solution(regressors(scale), target)[0][:2]
    if gravity.std() < WEAKEST_GRAVITY * target.std():
        scale, spread = 1.0, math.inf
    return with_interval(scale, spread, span, gear_ratio)
