"""Which windows a fit looks at, and how closely."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from identification.fitting.shooting import EFFICIENT, WARY, Estimate, Loss, Shooting
from identification.model.simulation import FINE_PHASE, Windows
from identification.signals.scales import Scales
from identification.signals.windows import Window, cut, joined, with_motion

# Lengths are in units of the motion's time scale 1/ω, a quarter of a second on the robot.
BRIEF = 2
SHORT = 3
LONG = 128
COARSE_STEP = 1 / 40
FINE_STEP = 1 / 80
MOST_WINDOWS_FOR_SELECTION = 64
# A long window is halved if the model drifts this share of its range away from it, or
# magnifies an error of its first position this many times, as it does near upright.
DRIFT = 0.1
MAGNIFICATION = 5.0


def problem_on(
    groups: Sequence[Sequence[Window]], step: float, scales: Scales, loss: Loss = EFFICIENT
) -> Shooting:
    """Samples closer than one step are thinned out; the torque between them still counts in full."""
    thinned, seconds = [], step * scales.time
    if scales.resonance:
        seconds = min(seconds, FINE_PHASE * step / FINE_STEP / scales.resonance)
    for window in (window for group in groups for window in group):
        period = np.ptp(window.span) / (len(window.samples) - 1)
        stride = min(round(seconds / period), len(window.samples) // 10)
        thinned.append(Window(window.motion, window.samples[:: max(stride, 1)]))
    labels = [label for label, group in enumerate(groups) for _ in group]
    return Shooting(Windows(thinned, seconds), scales, labels, loss)


def settled_on(windows: Sequence[Window], estimate: Estimate, scales: Scales) -> tuple[Shooting, Estimate]:
    problem = problem_on([windows], COARSE_STEP, scales, WARY)
    return problem, problem.begun(estimate.structure, estimate.values, rounds=3)


def predictable(windows: list[Window], estimate: Estimate, scales: Scales) -> list[Window]:
    """The windows, halved until the model can follow each: beyond that the loss has false minima."""
    accepted = []
    while windows:
        problem, settled = settled_on(windows, estimate, scales)
        nudge = 1e-6 * scales.position
        moved = settled.starts + nudge * np.eye(estimate.structure.states)[0]
        nudged = problem.estimate(estimate.structure, estimate.values, moved)
        change = np.abs(nudged.residual - settled.residual) / nudge
        halves = []
        bounds = pairwise(problem.windows.bounds)
        for window, error, (a, b) in zip(windows, settled.errors, bounds, strict=True):
            drifted = error > (DRIFT * np.ptp(problem.windows.measured[a:b])) ** 2
            lost = drifted or change[a:b].max() > MAGNIFICATION
            if lost and np.ptp(window.span) > 1.5 * SHORT * scales.time and len(window.samples) >= 20:
                halves += [Window(window.motion, half) for half in np.array_split(window.samples, 2)]
            else:
                accepted.append(window)
        windows = halves
    return accepted


def short_windows(clean: Sequence[Window], scales: Scales, telling: Sequence[Window] = ()) -> list[Window]:
    """That motion, cut anew. A window at rest counts only where it overlaps a `telling` one."""
    windows = cut(joined(clean), SHORT, scales)
    moving = set(with_motion(windows, scales))
    return [w for w in windows if w in moving or any(w.overlaps(other) for other in telling)]


def sampled(windows: Sequence[Window], scales: Scales, loss: Loss = EFFICIENT) -> Shooting:
    """The quick problem on which terms are chosen."""
    chosen = np.linspace(0, len(windows) - 1, MOST_WINDOWS_FOR_SELECTION).round().astype(int)
    return problem_on([[windows[index] for index in np.unique(chosen)]], COARSE_STEP, scales, loss)
