"""Doubts, any of which makes a model untrusted. The likeliest cause comes first."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.spatial import KDTree

from identification.judging.distortion import GRAVE, distortion_text, left_out
from identification.judging.evidence import Guess, Refinement
from identification.judging.inverse_dynamics import Equation
from identification.signals.scales import Scales

# The error with the torque must be below this share of the error without any.
LEAST_TORQUE_GAIN = 0.7
MOST_LEFT_OUT = 0.25
WORST_FIT = 0.05
# Time scales in s, and speeds in rad/s and m/s, beyond which a unit is more likely wrong than right.
TIME_SCALES = (1e-3, 20.0)
FASTEST = {False: 1e4, True: 30.0}

_MISSING_EXPERIMENT = {
    "inertia": "Add a run with faster changes of torque, such as a chirp past the resonance.",
    "gravity_torque": "Add a run with a wide, slow swing, such as a sine of larger amplitude; "
    "for an axis that gravity does not load, use the energy 'rotor', or 'mass' if it is linear.",
}
_FREE_SWING = "If the rig swung freely, give --torque none and --known inertia=VALUE."


def data_doubts(
    guess: Guess, scale_is_known: bool = False, delay: float = 0.0, alone: bool = False
) -> Iterator[str]:
    """From the first guess. The model allows for `delay`; `alone`, no better test of the torque follows."""
    if guess.torque_inertia is None:
        return
    weak = guess.torque_effect < (2 if guess.reversed_sign else 3)
    if abs(guess.shift - delay) > abs(guess.shift) / 2 > 0:
        yield (
            f"The torque explains the motion better if it is moved {abs(guess.shift):.2g} s "
            f"{'later' if guess.shift > 0 else 'earlier'}. Check that both columns share one clock."
        )
    elif guess.torque_variation < 0.15 and weak and not scale_is_known:
        yield (
            "The torque is nearly constant, so its effect cannot be told from an offset, and the scale of "
            "every parameter is open. Add a run with a varying torque, such as a chirp."
        )
    elif (
        guess.unexplained > 0.4
        or (guess.reversed_sign and weak and not scale_is_known)
        or (alone and guess.torque_effect < 1)
    ):
        yield (
            "The torque explains little of the motion. Check the columns, their units and the choice of "
            f"energy, and record a run in which nothing touches the rig. {_FREE_SWING}"
        )
    elif guess.reversed_sign and not weak:
        yield (
            "The sign is reversed: a positive torque moves the position in the negative direction. Correct "
            "the encoder's direction, or read a foreign file with a negative --torque-scale."
        )
    elif scale_is_known and not weak and not 0.7 < guess.torque_inertia / guess.values["inertia"] < 1.4:
        yield (
            f"The torque's effect gives an inertia of about {guess.torque_inertia:.3g}, and the known values "
            f"give {guess.values['inertia']:.3g}. Check them, the gear ratio and the torque's scale."
        )


def unit_doubts(scales: Scales, linear: bool, given: Mapping[str, float]) -> Iterator[str]:
    """A user who names about the right inertia has answered these questions."""
    if 0.5 < given.get("inertia", 0.0) / scales.inertia < 2:
        return
    answer = f"If it is right, confirm it with --prior inertia={scales.inertia:.2g}."
    if not TIME_SCALES[0] < scales.time < TIME_SCALES[1]:
        yield (
            f"The motion takes about {6 * scales.time:.2g} s to go back and forth. Is the time really in "
            f"that unit? Give the true one with --time-unit. {answer}"
        )
    elif scales.velocity > FASTEST[linear]:
        yield (
            f"The load moves at about {scales.velocity:.2g} {'m' if linear else 'rad'}/s. Is the position "
            f"really in that unit? Give the true one with --position-unit or --position-scale. {answer}"
        )


def fit_doubts(result: Refinement, scale_is_known: bool) -> Iterator[str]:
    # Where the scale is given, the torque need not show it, but must do no harm.
    if result.torque_gain > (1 / LEAST_TORQUE_GAIN if scale_is_known else LEAST_TORQUE_GAIN):
        yield (
            "The motion is explained about as well with no torque at all, so the scale of every parameter "
            f"is open. Check that the column is the motor's torque. {_FREE_SWING}"
        )
    elif result.distortion > GRAVE:
        yield distortion_text(result.distortion)
    elif result.angle_scale and result.angle_scale.wrong:
        yield result.angle_scale.message
    for name, experiment in _MISSING_EXPERIMENT.items():
        if name in result.values and result.undetermined(name) and result.distortion <= GRAVE:
            low, high = result.intervals[name]
            yield f"The data do not determine {name}: it lies between {low:.3g} and {high:.3g}. {experiment}"
    if result.relative_error > WORST_FIT:
        yield (
            "The model does not follow much of its own data. Check the units and the choice of energy, "
            "and record a run in which nothing touches the rig."
        )


def misfit_doubts(result: Refinement, equation: Equation) -> Iterator[str]:
    remedy = (
        "Look for an end stop, a cable, backlash or a drive that limits, and add a term or energy for it."
    )
    if cause := _recurring_with(result, equation):
        yield (
            f"The model lacks something: what it cannot explain comes back with the {cause}, which a "
            f"disturbance would not. {remedy}"
        )
    elif result.excluded_share > MOST_LEFT_OUT:
        yield (
            f"The model fails on {result.excluded_share:.0%} of the motion. Unless something touched the rig "
            f"that often, the model lacks something. {remedy}"
        )


def _recurring_with(result: Refinement, equation: Equation) -> str:
    """What predicts the torque that is missing in each left-out stretch from the rest of the data."""
    stretches = [own for own in left_out(result, equation) if own.any() and (~own).sum() > 10]
    if len(stretches) < 2:
        return ""
    missing = equation.unexplained(result.structure.mechanics(result.values, result.scales.gain))
    q, v, u = (
        x / (x.std() or 1.0) for x in (equation.q[equation.rows], equation.v[equation.rows], equation.torque)
    )
    shares = {}
    for name, columns in {"position": [q], "speed": [v], "torque": [u], "state": [q, v, u]}.items():
        points, errors = np.column_stack(columns), []
        for own in stretches:
            nearest = KDTree(points[~own]).query(points[own], 5)[1]
            errors.append(
                np.square([missing[own] - missing[~own][nearest].mean(axis=1), missing[own]]).sum(axis=1)
            )
        left, whole = np.sum(errors, axis=0)
        shares[name] = (1 - left / (whole + 1e-200)) - 0.1 * (name == "state")
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > 0.5 else ""
