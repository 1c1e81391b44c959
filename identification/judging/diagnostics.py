"""What the data cover, what they cannot tell, and which experiment would tell it.

A doubt makes a model untrusted; a remark does not.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from identification.model.model import Trial
from identification.model.pchd import PchdFit
from identification.model.structure import Structure, Values
from identification.signals.motion import Motion
from identification.signals.record import Record
from identification.signals.windows import Window

# Half-width of an interval, as a share of the value, beyond which a parameter is not determined.
UNDETERMINED = 0.3

_MISSING_EXPERIMENT = {
    "inertia": "Add a run with faster changes of torque, such as a chirp past the resonance.",
    "gravity_torque": "Add a run with a wide, slow swing, such as a sine of larger amplitude; "
    "for an axis that gravity does not load, use the energy 'mass'.",
}


@dataclass(frozen=True)
class Guess:
    values: Values
    """The inertia is positive even where the sign is reversed."""
    reversed_sign: bool
    unexplained: float
    """Typical error of the acceleration, as a share of the acceleration."""
    torque_effect: float
    """RMS of the acceleration that is due to the torque, over the typical error."""
    torque_variation: float
    """Standard deviation of the torque during the motion, as a share of its RMS."""


@dataclass(frozen=True, eq=False)
class Refinement:
    structure: Structure
    values: Values
    intervals: dict[str, tuple[float, float]]
    selection: tuple[Trial, ...]
    excluded: list[Window]
    excluded_share: float
    """Of the windows with motion."""
    relative_error: float
    """Typical RMS error of a short window, as a share of the typical distance."""


def coverage(motions: Sequence[Motion]) -> dict[str, tuple[float, float]]:
    columns = {name: [getattr(m, name) for m in motions] for name in ("position", "velocity", "torque")}
    return {
        name: (min(float(a.min()) for a in arrays), max(float(a.max()) for a in arrays))
        for name, arrays in columns.items()
    }


def data_doubts(guess: Guess) -> Iterator[str]:
    if guess.torque_variation < 0.15 and guess.torque_effect < 3:
        yield (
            "The torque is nearly constant, so its effect cannot be told from an offset, and the scale of "
            "every parameter is open. Add a run with a varying torque, such as a chirp."
        )
    elif guess.unexplained > 0.4 or (guess.reversed_sign and guess.torque_effect < 2):
        yield (
            "The torque explains little of the motion. Check the columns, their units and the choice of "
            "energy, and record a run in which nothing touches the rig."
        )
    elif guess.reversed_sign:
        yield (
            "The sign is reversed: a positive torque moves the position in the negative direction. Correct "
            "the encoder's direction, or read a foreign file with a negative --torque-scale."
        )


def data_remarks(records: Sequence[Record], moved: Sequence[Motion]) -> Iterator[str]:
    for record in records:
        if not any(motion.record is record for motion in moved):
            yield f"{record.name}: the club did not move in this run. Raise its amplitude."
        share = np.mean(np.abs(record.torque) >= 0.999 * (record.torque_limit or np.inf))
        if share > 0.01:
            yield (
                f"{record.name}: the torque saturates at the limit of {record.torque_limit:g} in {share:.0%} "
                "of the samples. The fit uses the limited torque; lower the amplitude to get the signal "
                "that was planned."
            )


def paper_remarks(fit: PchdFit, estimated: Sequence[str]) -> Iterator[str]:
    if estimated:
        yield (
            f"No prior was given for {' and '.join(estimated)}, so the energy comes from a regression on "
            "the same data. The paper takes it as known: give it with --prior NAME=VALUE."
        )
    if -fit.eigenvalues_unprojected[0] > 0.05 * np.abs(fit.J).max():
        yield (
            f"The projection removed an eigenvalue of {fit.eigenvalues_unprojected[0]:.3g} from D, which "
            "changes the dynamics. Check the prior, or use the refined method, which needs none."
        )


def fit_doubts(result: Refinement) -> Iterator[str]:
    for name, experiment in _MISSING_EXPERIMENT.items():
        if name in result.values and _undetermined(result, name):
            low, high = result.intervals[name]
            yield f"The data do not determine {name}: it lies between {low:.3g} and {high:.3g}. {experiment}"
    if result.relative_error > 0.05 or result.excluded_share > 0.5:
        yield (
            "The model does not follow much of its own data. Check the units and the choice of energy, "
            "and record a run in which nothing touches the rig."
        )


def fit_remarks(result: Refinement, motions: Sequence[Motion], prior: Mapping[str, float]) -> Iterator[str]:
    values = result.values
    for record in dict.fromkeys(window.motion.record for window in result.excluded):
        spans = [window.span for window in result.excluded if window.motion.record is record]
        listed = ", ".join(f"{begin:.1f}–{end:.1f}" for begin, end in spans[:8]) + ", …" * (len(spans) > 8)
        yield (
            f"{record.name}: the torque does not explain the motion at {listed} s. These stretches were "
            "left out as disturbances."
        )
    if "saturation" in values:
        yield (
            f"The drive saturates: it delivers no more than a torque of {values['saturation']:.3g}, though "
            "more was recorded. Check its current limit, or lower the amplitude."
        )
    hanging = values.get("zero_offset", 0.0) + np.pi * (values.get("gravity_torque", 0.0) < 0)
    if abs(hanging) > 0.1 and not _undetermined(result, "gravity_torque"):
        yield f"The club hangs at position {hanging:.3f} rad. Set the zero there before you control it."
    covered = coverage(motions)
    slowest, fastest = covered["velocity"]
    if min(-slowest, fastest) < 0.05 * max(-slowest, fastest):
        yield (
            "The motion has one direction only, so dry friction cannot be told from a torque offset. "
            "Add a run that moves both ways, such as a sine."
        )
    elif (
        _undetermined(result, "coulomb")
        and _undetermined(result, "viscous")
        and result.intervals["coulomb"][1] > 0.01 * motions[0].record.gear_ratio * np.ptp(covered["torque"])
    ):
        yield (
            "The data do not separate dry from viscous friction. Add runs at clearly different speeds, "
            "such as a small and a large sine."
        )
    for name, expected in prior.items():
        low, high = result.intervals[name]
        if not low - 0.1 * abs(low) <= expected <= high + 0.1 * abs(high):
            yield (
                f"The data give {name} = {values[name]:.4g}, against the prior's {expected:.4g}. "
                "Check the gear ratio and the torque's scale."
            )


def _undetermined(result: Refinement, name: str) -> bool:
    low, high = result.intervals[name]
    return high - low > 2 * UNDETERMINED * abs(result.values[name])
