"""The spatial frequency at which cogging is tried."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from identification.fitting.shooting import Estimate
from identification.judging.inverse_dynamics import Equation
from identification.signals.motion import Motion
from identification.signals.scales import Scales

# The encoder resolves cogging only below this many periods per typical distance of the motion.
MOST_COGGING_PERIODS = 40


class RippleSearch:
    """Finds the spatial frequency of what a model leaves unexplained, where the motion is slow."""

    def __init__(self, motions: Sequence[Motion], scales: Scales, rotary: bool) -> None:
        self._equation = Equation(motions, steps_per_time_scale=64)
        self._scales = scales
        self._rotary = rotary

    def scales(self, estimate: Estimate) -> Scales:
        """With the `ripple` of that estimate."""
        equation, scales = self._equation, self._scales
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
        power = np.abs(np.fft.rfft(profile, length)) * allowed
        # Full turns split the peak into several. The likeliest repeats every turn.
        peak = float(orders[power.argmax()])
        whole = float(np.interp(round(peak), orders, power))
        order = float(round(peak)) if whole > 0.7 * power.max() and self._rotary else peak
        return replace(scales, ripple=max(order, 1e-3))
