"""First guess of the physical parameters, by robust regression on the smoothed derivatives."""

import cmath
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.optimize import least_squares

from identification.errors import IdentificationError
from identification.judging.diagnostics import Guess
from identification.judging.inverse_dynamics import Equation
from identification.model.custom import Energy
from identification.model.structure import Structure, Values
from identification.signals.motion import Motion
from identification.signals.record import Array


def typical_error(error: Array, target: Array) -> float:
    """Median of the error where the target is not small: steady motion is explained by any model of zeros."""
    weights = np.minimum(np.abs(target), np.abs(target).mean()) + 1e-100
    return float(np.quantile(np.abs(error), 0.5, weights=weights, method="inverted_cdf")) + 1e-100


def robust_solution(regressors: Array, target: Array) -> tuple[Array, Array]:
    """Coefficients and weights of a regression that up to half of the rows cannot mislead.

    Disturbances come in stretches, so the starts are fits to stretches; the least median error wins.
    """
    norms = np.linalg.norm(regressors, axis=0)
    norms[norms == 0] = 1.0
    scaled = regressors / norms
    parts = [part for count in (1, 3, 8) for part in np.array_split(np.arange(len(target)), count)]
    starts = [np.linalg.lstsq(scaled[part], target[part], rcond=1e-8)[0] for part in parts if len(part) > 10]
    solution = min(starts, key=lambda start: typical_error(target - scaled @ start, target))
    for _ in range(15):
        error = target - scaled @ solution
        weights = 1 / np.hypot(1, error / (2 * typical_error(error, target) + 1e-12 * np.abs(target).max()))
        solution = np.linalg.lstsq(scaled * weights[:, None], target * weights, rcond=1e-8)[0]
    return solution / norms, weights


def first_guess(
    motions: Sequence[Motion],
    structure: Structure,
    prior: Mapping[str, float],
    offsets: Collection[object] = (),
) -> Guess:
    """Inertia, the energy's parameters, and viscous and Coulomb friction.

    If "zero_offset" or "torque_offset" is among `offsets` and too large to be left for later, that too.
    """
    equation = Equation(motions)
    if not equation.torque.any():
        raise IdentificationError(
            "The torque is zero whenever the club moves, which leaves the inertia open. "
            "Record a run with torque, such as a chirp, and check the torque column."
        )
    shape = {"gravity_torque": 1.0} if structure.energy == "pendulum" else {}
    if isinstance(structure.energy, Energy):
        shape = {name: prior.get(name, guess) for name, guess in structure.energy.guesses.items()}
    spring = equation.filtered(structure.conservative(shape, equation.q))
    friction = np.column_stack([equation.filtered(equation.v), equation.filtered(np.sign(equation.v))])
    # With the acceleration as the target, a push is an outlier and does not shrink the inertia.
    regressors = np.column_stack([equation.torque, -spring, -friction])
    solution, weights = robust_solution(regressors, equation.acceleration)
    extra, plain, acceleration = "", regressors, equation.acceleration
    columns = {"zero_offset": equation.filtered(np.cos(equation.q)), "torque_offset": -np.ones_like(spring)}
    least = typical_error(acceleration - regressors @ solution, acceleration) / 2
    for name in (name for name in columns if name in offsets and not isinstance(structure.energy, Energy)):
        wider = np.column_stack([plain, columns[name]])
        rival = robust_solution(wider, acceleration)
        if (typical := typical_error(acceleration - wider @ rival[0], acceleration)) < least:
            extra, regressors, (solution, weights), least = name, wider, rival, typical
    push = float(solution[0])
    if not 1e-30 < abs(push) < 1e30:
        raise IdentificationError("The torque has no effect on the motion. Check the torque column.")
    strength, viscous, coulomb, *offset = (float(value) for value in solution[1:] / abs(push))
    values = {"inertia": 1 / abs(push), "viscous": viscous, "coulomb": coulomb}
    error = equation.acceleration - regressors @ solution
    if structure.energy == "pendulum":
        values["gravity_torque"] = strength
        if extra == "zero_offset" or (strength < 0 and "zero_offset" in offsets):
            cosine = offset[0] if extra == "zero_offset" else 0.0
            values["gravity_torque"], values["zero_offset"] = cmath.polar(complex(strength, cosine))
    elif shape:
        values, error = _with_custom_energy(equation, structure, values | shape, friction, weights, push)
    if extra == "torque_offset":
        values[extra] = offset[0]
    values["viscous"], values["coulomb"] = max(values["viscous"], 0.0), max(values["coulomb"], 0.0)
    typical = typical_error(error, acceleration)
    return Guess(
        values,
        reversed_sign=push < 0,
        unexplained=float(typical / (np.sqrt(np.mean(acceleration**2)) + 1e-100)),
        torque_effect=float(abs(push) * equation.torque.std() / typical),
        torque_variation=float(equation.torque.std() / (np.sqrt(np.mean(equation.torque**2)) + 1e-100)),
    )


def _with_custom_energy(
    equation: Equation, structure: Structure, start: Values, friction: Array, weights: Array, push: float
) -> tuple[Values, Array]:
    """A user's energy may be non-linear in its parameters."""

    def error(vector: Array) -> Array:
        values = dict(zip(start, vector, strict=True))
        load = equation.filtered(structure.conservative(values, equation.q))
        load += friction @ [values["viscous"], values["coulomb"]]
        return np.asarray(
            equation.acceleration - (np.sign(push) * equation.torque - load) / values["inertia"]
        )

    lower = [1e-3 * value if name == "inertia" else -np.inf for name, value in start.items()]
    best = least_squares(
        lambda vector: weights * error(vector), list(start.values()), bounds=(lower, np.inf), x_scale="jac"
    ).x
    return dict(zip(start, map(float, best), strict=True)), error(best)
