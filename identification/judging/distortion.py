"""Whether the recorded torque acts in proportion, which a dead zone or a clipped channel prevents."""

from dataclasses import replace

import numpy as np

from identification.judging.evidence import Refinement
from identification.judging.inverse_dynamics import Equation
from identification.signals.record import Array, Mask

# Distortions that widen the intervals, and that make a model untrusted.
NOTABLE, GRAVE = 0.03, 0.06
# A dead zone or a clipped channel moves the parameters by about this many times its distortion.
LEVERAGE = 4


def with_distortion(result: Refinement, equation: Equation) -> Refinement:
    """A notable distortion leaves the scale of the torque open, which no scatter shows."""
    distortion = _distortion(result, equation)
    if distortion < NOTABLE:
        return result
    intervals = dict(result.intervals)
    for name in {"inertia", *result.structure.potential_names} - set(result.structure.known):
        (low, high), more = intervals[name], min(LEVERAGE * distortion, 1.0) * abs(result.values[name])
        intervals[name] = max(low - more, result.structure.parameter(name).lower), high + more
    return replace(result, intervals=intervals, distortion=distortion)


def distortion_text(distortion: float) -> str:
    return (
        f"The recorded torque does not act in proportion: about {distortion:.0%} of its effect is a bend. "
        "Look for a dead zone in the drive, or a channel that clips."
    )


def left_out(result: Refinement, equation: Equation) -> list[Mask]:
    """The equation's rows in each stretch that the fit left out."""
    time, owner = equation.time[equation.rows], equation.owner[equation.rows]
    return [
        (owner == equation.motions.index(w.motion)) & (time >= w.span[0]) & (time <= w.span[1])
        for w in result.excluded
    ]


def _distortion(result: Refinement, equation: Equation) -> float:
    """RMS of the bend in the torque's effect, over that effect; 0 unless it is much of the misfit."""
    mechanics = result.structure.mechanics(result.values, result.scales.gain)
    limit = mechanics.gain * mechanics.saturation
    u, q, v = equation.raw_torque.clip(-limit, limit), equation.q, equation.v
    kept = ~np.any([np.zeros(len(equation.rows), bool), *left_out(result, equation)], axis=0)
    if not u.any() or kept.sum() < 100:
        return 0.0

    def columns(*signals: Array) -> Array:
        table = np.column_stack([equation.filtered(signal)[kept] for signal in signals])
        return np.asarray(table / (np.linalg.norm(table, axis=0) + 1e-100))

    def remainder(table: Array, target: Array) -> Array:
        return np.asarray(target - table @ np.linalg.lstsq(table, target, 1e-8)[0])

    share, side = u / np.abs(u).max(), np.sign(v)
    held = result.structure.conservative(result.values, q)
    slope = np.gradient(u)
    plain = columns(
        u, slope, np.gradient(slope), held, np.ones_like(u), v, side, v * np.abs(v), side * np.abs(u + held)
    )
    bent = columns(*(share.clip(-knee, knee) for knee in (0.1, 0.25, 0.5, 0.75, 0.98)), _cut_off(share))
    target = equation.acceleration[kept]
    before, after = remainder(plain, target), remainder(np.hstack([plain, bent]), target)
    if after.var() > 0.7 * before.var():
        return 0.0
    return float(mechanics.inertia * np.std(before - after) / (equation.torque[kept].std() + 1e-100))


def _cut_off(share: Array) -> Array:
    """The arcs that would continue a signal across its flat tops, were they the work of a clipped channel."""
    arcs, flat = np.zeros_like(share), np.abs(share) > 0.999
    flat[:2] = flat[-2:] = False
    for begin, end in (1 + np.flatnonzero(np.diff(flat))).reshape(-1, 2):
        slope = (share[begin] - share[begin - 2] + share[end - 1] - share[end + 1]) / 4
        steps = np.arange(end - begin)
        arcs[begin:end] = slope * steps * (end - begin - steps) / (end - begin)
    return arcs
