"""Rival explanations that a fitted model has to beat: no torque, another angle, terms not tried."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from identification.fitting.intervals import scatter
from identification.fitting.selection import error_ratio, folds
from identification.fitting.shooting import Estimate, Linearisation, Shooting
from identification.judging.gear_ratio import with_interval
from identification.model.findings import AngleScale
from identification.model.structure import guesses_of, parameters_of

_OTHER_CAUSES = ("load", "gear_loss", "drag", "zero_offset", "torque_offset")


def torque_gain(problem: Shooting, estimate: Estimate) -> float:
    """RMS error over that of the best model on which no torque acts. A free swing has nothing to show: 0."""
    if not problem.scales.peak_torque:
        return 0.0
    unforced = Shooting(
        problem.windows, replace(problem.scales, gain=0.0), problem.groups.tolist(), problem.loss
    )
    structure = replace(
        estimate.structure,
        known=("inertia", "delay", "compliance", "saturation", *parameters_of("eccentricity")),
    )
    start = unforced.settled(unforced.estimate(structure, estimate.values, estimate.starts))
    rival = unforced.fit(start, 6, 0.05)[0]
    return math.sqrt(np.average(estimate.errors) / (np.average(rival.errors) + 1e-200))


def fitted_angle_scale(problem: Shooting, estimate: Estimate) -> AngleScale | None:
    if estimate.structure.energy != "pendulum" or "angle_scale" in estimate.structure.known:
        return None
    found = _angle_scale(problem, estimate, ["angle_scale"])
    # A friction or an offset that the model lacks must not be blamed on the gear ratio.
    return _angle_scale(problem, estimate, ["angle_scale", *_OTHER_CAUSES]) if found.wrong else found


def widened_for_untried(
    problem: Shooting, estimate: Estimate, tried: Collection[str], bounds: dict[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    """The intervals, reaching to the values that the terms which selection might not try would give."""
    untried = [term for term in _OTHER_CAUSES if term not in tried and estimate.structure.has_room_for(term)]
    if not untried:
        return bounds
    rival = _fitted_with(problem, estimate, untried)[0]
    if error_ratio(problem, rival.errors, estimate.errors) > 0.8:
        return bounds
    return {n: (min(low, rival.values[n]), max(high, rival.values[n])) for n, (low, high) in bounds.items()}


def _fitted_with(
    problem: Shooting, estimate: Estimate, added: Iterable[str]
) -> tuple[Estimate, Linearisation]:
    structure, values = estimate.structure, estimate.values
    for term in filter(structure.has_room_for, added):
        structure, values = structure.plus(term), guesses_of(term, problem.scales)[0] | values
    return problem.fit(problem.estimate(structure, values, estimate.starts), 10, 0.005)


def _angle_scale(problem: Shooting, estimate: Estimate, added: Iterable[str]) -> AngleScale:
    fitted, linear = _fitted_with(problem, estimate, added)
    structure, scales = fitted.structure, problem.scales
    index, scale = structure.free.index("angle_scale"), fitted.values["angle_scale"]
    gram = np.tensordot(problem.weights(fitted.errors), linear.grams, 1)
    curvature = gram[:-1, :-1] + np.diag(1e-9 * gram.diagonal()[:-1] + 1e-200)
    # Beside the scatter between blocks: what would follow if half of the misfit had this one cause.
    aligned = math.sqrt(abs(gram[-1, -1] * np.linalg.inv(curvature)[index, index])) / 2
    half = math.hypot(aligned, scatter(problem, fitted, linear, folds(len(fitted.errors)))[index])
    return with_interval(scale, 2 * scale * half * problem.sizes(structure)[index], scales.span, scales.gain)
