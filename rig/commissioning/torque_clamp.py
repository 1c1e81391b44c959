"""Finding a torque clamp that the drive's settings do not reveal."""

import math
from typing import Any

import numpy as np

from controllers.law import Measurement
from rig.commissioning.steps import Step
from rig.config.bench import BenchConfig
from rig.loop.probe import EffortProbe
from rig.runs.run import Run

_REVEALING = 0.4
"""N·m that show ODrive's factory clamp, which is 0.33 N·m at rest."""
_BURSTS = 4
_SPEED_PER_IMPULSE = 0.104
"""A burst's top speed over its peak acceleration times its length."""
_FEWEST_SAMPLES = 3
_REMEDY = (
    "On an ODrive this is the torque-mode velocity limit: set controller.config.enable_torque_mode_vel_limit "
    "= False with odrivetool, and save the configuration. Otherwise raise the drive's torque limit."
)


class Bursts(EffortProbe):
    """Short bursts of torque, of alternating sign, each of which leaves a free club where it was."""

    def __init__(self, config: BenchConfig) -> None:
        limits, axis = config.limits, config.axis
        self._length = max(0.08, 30 / config.loop.rate)
        self.duration = _BURSTS * self._length
        fastest = min(0.5, limits.velocity / 4)
        gentle = fastest * axis.inertia / (axis.gear_ratio * _SPEED_PER_IMPULSE * self._length)
        # A burst that the slew limit bends would no longer add up to nothing.
        smooth = config.bounds().slew * self._length / 9
        self.peak = min(limits.torque, max(0.5, limits.torque / 2), gentle, smooth)

    def start(self, measurement: Measurement, period: float) -> None:
        self._origin = measurement.position

    def __call__(self, measurement: Measurement) -> float:
        # The club is lighter than axis.inertia says.
        self.done = abs(measurement.position - self._origin) > 0.1
        number, phase = divmod(measurement.time / self._length, 1.0)
        angle = math.tau * phase
        return math.cos(math.pi * number) * self.peak * (math.cos(2 * angle) - math.cos(angle)) / 2

    def describe(self) -> dict[str, Any]:
        return {"name": "check-bursts", "peak": self.peak}


def clamp_step(run: Run) -> Step:
    """Compares the drive's effort per N·m at large torques with that at small ones."""
    torque, effort = run["effort_torque"], run["effort"]
    size = np.abs(torque)
    peak = float(np.nanmax(size, initial=0.0))
    small, large = (size > 0.01 * peak) & (size < 0.3 * peak), size > 0.85 * peak
    if min(small.sum(), large.sum()) < _FEWEST_SAMPLES:
        finding = "The drive reported its torque too rarely to rule out a clamp."
        return Step("torque_clamp", "warn", finding, f"Check again, or make sure by hand. {_REMEDY}")
    # A low clamp takes some of the small torques too, and only ever lowers their ratio.
    gain = np.percentile(np.abs(effort[small] / torque[small]), 75)
    applied = float(np.median(np.abs(effort[large])) / gain) if gain else 0.0
    asked = float(np.median(size[large]))
    if applied < 0.93 * asked:
        finding = f"The torque is clamped: asked for {asked:.2f} N·m, the drive set {applied:.2f} N·m."
        return Step("torque_clamp", "fail", finding, _REMEDY)
    finding = f"At rest the drive sets the torque that it is asked for, up to {asked:.2f} N·m."
    if asked < _REVEALING:
        remedy = f"The limits allow no more, so make sure by hand that no clamp acts at speed. {_REMEDY}"
        return Step("torque_clamp", "warn", finding, remedy)
    return Step("torque_clamp", "pass", finding)
