"""The spatial frequency at which cogging is tried."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from identification.fitting.shooting import Estimate, Shooting
from identification.judging.inverse_dynamics import Equation
from identification.signals.motion import Motion
from identification.signals.record import Array
from identification.signals.scales import Scales

# The encoder resolves cogging only below this many periods per typical distance of the motion.
MOST_COGGING_PERIODS = 40


class RippleSearch:
    """Finds the spatial frequency of what a model leaves unexplained, where the motion is slow."""

    def __init__(self, motions: Sequence[Motion], rotary: bool) -> None:
        self._equation = Equation(motions, steps_per_time_scale=64)
        self._rotary = rotary

    def scales(self, problem: Shooting, estimate: Estimate) -> Scales:
        """With the `ripple` of that estimate."""
        scales = problem.scales
        orders, power = (
            _through_belt(problem, estimate)
            if "belt" in estimate.structure.terms
            else self._on_one_mass(scales, estimate)
        )
        # Full turns split the peak into several, and narrow swings blur it. The likeliest order repeats with
        # every turn of the motor, or else of the load.
        order = peak = float(orders[power.argmax()])
        for step, share in ((1.0, 0.7), (abs(scales.gain), 0.9)) if self._rotary else ():
            whole = step * round(peak / step)
            if np.interp(whole, orders, power) > share * power.max():
                order = whole
        return replace(scales, ripple=max(order, 1e-3))

    def _on_one_mass(self, scales: Scales, estimate: Estimate) -> tuple[Array, Array]:
        equation = self._equation
        mechanics = estimate.structure.mechanics(estimate.values, scales.gain)
        q, v = equation.q[equation.rows], equation.v[equation.rows]
        left = equation.unexplained(mechanics)
        left = np.clip(left, *np.percentile(left, [3, 97]))
        left = (left - left.mean()) / (1 + (v / scales.velocity) ** 2)

        width = max(scales.position / MOST_COGGING_PERIODS / 8, float(np.ptp(q)) / 2**16)
        profile = np.bincount(((q - q.min()) / width).astype(np.intp), left)
        length = 2 ** math.ceil(math.log2(32 * max(len(profile), 8)))
        orders = math.tau * np.fft.rfftfreq(length, width)
        # With fewer periods than this in the data, a ripple only mimics other terms.
        allowed = (orders * scales.position > math.tau) & (orders * width < math.tau / 8)
        return orders, np.abs(np.fft.rfft(profile, length)) * allowed


def _through_belt(problem: Shooting, estimate: Estimate) -> tuple[Array, Array]:
    """Orders, and how well each matches the residual. A belt turns a ripple's phase with the speed."""
    scales, rows = problem.scales, []
    resonance = math.tau * (estimate.structure.mechanics(estimate.values, 1.0).resonance or 1.0)
    residuals = np.split(estimate.residual, problem.windows.bounds[1:-1])
    for window, residual in zip(problem.windows.windows, residuals, strict=True):
        motion, step = window.motion, np.ptp(window.span) / (len(residual) - 1)
        lag = min(max(round(scales.time / 8 / step), 1), len(residual) // 3)
        # The second difference takes out the window's drift, and the means before it the encoder's noise.
        smooth = uniform_filter1d(residual, max(2 * lag // 3, 1))
        bent = smooth[: -2 * lag] - 2 * smooth[lag:-lag] + smooth[2 * lag :]
        size = np.sqrt(
            uniform_filter1d(bent**2, 4 * lag).clip(min=0.0) + np.median(estimate.errors) / 10 + 1e-200
        )
        at = window.samples[lag:-lag]
        columns = [
            motion.measured[at],
            motion.velocity[at],
            motion.velocity[at] * lag * step,
            bent / size,
            1 / size,
        ]
        rows.append(np.array(columns)[:, :: max(lag // 3, 1)])
    q, v, travel, left, weight = np.concatenate(rows, axis=1)
    lowest = math.tau / scales.position
    orders = np.arange(lowest, MOST_COGGING_PERIODS * lowest / 2, max(1 / scales.span, lowest / 40))
    ratio, turns = np.outer(orders, v) / resonance, np.outer(orders, travel) / math.tau
    mode = -(ratio**2) / (1 - ratio**2 + 0.6j * ratio)
    response = (
        np.sinc(turns) ** 2 * np.sinc(2 * turns / 3) * (1 + (1 / scales.motor_share - 1) * mode) * weight
    )
    match = (response * np.exp(1j * np.outer(orders, q))) @ left
    return orders, np.abs(match) / (np.linalg.norm(response, axis=1) + 1e-100)
