"""Intervals that allow for correlated residuals and for a model that is not the whole truth."""

import numpy as np
from scipy.special import stdtrit

from identification.fitting.selection import steps_without
from identification.fitting.shooting import Estimate, Linearisation, Shooting
from identification.model.structure import Values
from identification.signals.record import Array, Mask

# Share of a parameter that the integration step leaves open, however small the residuals are.
FLOOR = 5e-4


def scatter(problem: Shooting, estimate: Estimate, linear: Linearisation, blocks: list[Mask]) -> Array:
    """Half of each free parameter's interval by the jackknife alone, in its typical size."""
    # Without the bounds: a parameter that rests on one is not thereby known.
    count, room = len(blocks), np.tile([[-10.0], [10.0]], len(estimate.structure.free))
    if count <= 2:
        return np.asarray(room[1])
    steps = steps_without(blocks, linear, problem.weights(estimate.errors), room)
    return np.asarray(stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * steps.var(axis=0)))


def intervals(
    problem: Shooting, estimate: Estimate, linear: Linearisation, blocks: list[Mask], rival: Values
) -> dict[str, tuple[float, float]]:
    """95 % intervals: a jackknife over blocks of windows, widened by how far `rival` disagrees.

    The rival is another estimate that would agree if the model were exact.
    """
    structure = estimate.structure
    values = np.array([estimate.values[name] for name in structure.free])
    jackknife = scatter(problem, estimate, linear, blocks) * problem.sizes(structure)
    disagreement = values - [rival[name] for name in structure.free]
    # One mass stands for two that the transmission's twist sets apart by this share of the motion.
    twist = estimate.values.get("compliance", 0.0) * problem.scales.torque / problem.scales.position
    bounds = [structure.parameter(name) for name in structure.free]
    floor = FLOOR + twist / 2 + np.array([bound.doubt for bound in bounds])
    half = np.sqrt(jackknife**2 + disagreement**2 + (floor * values) ** 2)
    return {name: (value, value) for name, value in estimate.values.items()} | {
        name: (max(float(value - width), bound.lower), min(float(value + width), bound.upper))
        for name, value, width, bound in zip(structure.free, values, half, bounds, strict=True)
    }
