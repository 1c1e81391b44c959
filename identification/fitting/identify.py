"""The entry point: from records to a judged model, by one of the two methods."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from identification.errors import IdentificationError
from identification.fitting.first_guess import first_guess, scale_fixers
from identification.fitting.options import Options, check_options
from identification.fitting.paper import paper_fit
from identification.fitting.refined import refine
from identification.fitting.resonance import matters, with_resonance
from identification.judging import diagnostics, trust
from identification.judging.distortion import with_distortion
from identification.judging.evidence import Guess, Refinement
from identification.judging.gear_ratio import regressed_scale
from identification.judging.inverse_dynamics import Equation
from identification.model.findings import Source
from identification.model.model import Model
from identification.model.structure import EnergyLike, TermLike
from identification.model.terms import TERMS
from identification.signals.ages import aged
from identification.signals.motion import (
    Motion,
    as_records,
    motions_of,
    moving,
    scales_of,
    without_ringing,
)
from identification.signals.record import Record
from identification.signals.scales import Scales
from identification.signals.windows import Window

# The data show no gravity if it is surely below the first share of the largest torque on the load, or
# is not determined and surely below the second.
NO_GRAVITY = (0.01, 0.1)
_ROTOR = "The data show no gravity, so the axis is taken as a rotor. For a linear axis, give --energy mass."


def identify(
    records: Record | Iterable[Record],
    *,
    method: str = "refined",
    energy: EnergyLike = "auto",
    prior: Mapping[str, float] | None = None,
    known: Mapping[str, float] | None = None,
    terms: Iterable[TermLike] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Model:
    """Fit a passive model to records of one rig.

    method: "refined" fits the energy and state-dependent friction; "paper" fits constant matrices.
    energy: "pendulum", "rotor", "mass", or a potential of your own (see `Energy`). "auto" is a pendulum,
        or a rotor if the data show no gravity.
    prior: values of parameters. The paper's method builds its energy from them; the refined one needs
        none, and says where the data contradict them.
    known: values of parameters that the refined method holds fixed. A free swing needs one.
    terms: the terms to fit besides viscous and Coulomb friction, as names or functions (see `Term`).
        The entry "auto", which is the default, adds the built-in ones that cross-validation supports.
    progress: called with the stage and the share done.
    """
    options = check_options(method, energy, prior, terms, known)
    listed, most = as_records(records), 0.0

    def report(stage: str, done: float) -> None:
        nonlocal most
        most = max(most, done)  # A fit may start again.
        if progress:
            progress(stage, most)

    report("smoothing", 0.0)
    motions = [motion for record in listed for motion in motions_of(record)]
    equation = Equation([aged(motion, listed) for motion in moving(listed, motions)])
    report("first guess", 0.1)
    if method == "paper":
        model, excluded = _paper_model(motions, equation, options), list[Window]()
    else:
        equation, belt = _with_belt_in_mind(equation, options)
        motions = [*equation.motions, *(motion for motion in motions if not motion.moved)]
        model, excluded = _refined_model(equation, options, belt, report)
    report("done", 1.0)
    chosen = [_ROTOR] if options.may_be_rotor and model.energy == "rotor" else []
    return replace(
        model,
        simulated=any(record.simulated for record in listed),
        coverage=diagnostics.coverage(motions),
        sources=tuple(_source(record, excluded) for record in listed),
        remarks=(*model.remarks, *diagnostics.data_remarks(listed, equation.motions), *chosen),
    )


def _with_belt_in_mind(equation: Equation, options: Options) -> tuple[Equation, Scales | None]:
    """The likeliest belt, and the equation without its ringing, which would pass for the load's motion."""
    if "belt" not in (*options.required, *options.candidates):
        return equation, None
    inertia = first_guess(equation, options.structure, options.prior | options.known).values["inertia"]
    belt = with_resonance(equation.motions, scales_of(equation.motions, inertia))
    if belt is None:
        if "belt" in options.required:
            raise IdentificationError(
                "The data show no resonance, so they cannot give a belt. Add a run whose torque reaches past "
                "it, such as `golfrig excite wideband`."
            )
        return equation, None
    calm = [without_ringing(motion, belt.resonance) for motion in equation.motions]
    belt = replace(
        scales_of(calm, inertia), resonance=belt.resonance, motor_share=belt.motor_share, lag=belt.lag
    )
    if not ("belt" in options.required or matters(calm, belt)):
        return equation, None
    return Equation(calm), belt


def _refined_model(
    equation: Equation, options: Options, belt: Scales | None, report: Callable[[str, float], None]
) -> tuple[Model, list[Window]]:
    """Fits again where the result calls for no gravity, or for another scale of the angle."""
    unscaled = options.structure.energy == "pendulum" and "angle_scale" not in options.required
    rough = regressed_scale(equation) if unscaled else None
    scale = rough.scale if rough and rough.wrong else None
    guess, result = _fitted(equation, options, scale, belt, report)
    found = result.angle_scale
    if options.may_be_rotor and _shows_no_gravity(result):
        guess, result = _fitted(equation, options.as_rotor(), None, belt, report)
    elif unscaled and found and found.wrong != (scale is not None):
        guess, result = _fitted(equation, options, found.scale if found.wrong else None, belt, report)

    result = with_distortion(result, equation)
    scale_is_known = bool(scale_fixers(options.structure, options.known))
    misfit = list(trust.misfit_doubts(result, equation))
    doubts = (
        *trust.unit_doubts(result.scales, result.structure.linear, options.prior | options.known),
        *trust.data_doubts(guess, scale_is_known, result.values.get("delay", 0.0)),
        *trust.fit_doubts(result, scale_is_known),
        *misfit,
    )
    model = Model(
        "refined",
        result.structure,
        result.values,
        result.scales.gain,
        paper_fit(equation.motions, result.structure, result.values),
        intervals=result.intervals,
        selection=result.selection,
        remarks=tuple(diagnostics.fit_remarks(result, equation.motions, options.prior, bool(misfit))),
        doubts=doubts,
        fit_error=result.relative_error,
        angle_scale=result.angle_scale,
    )
    return model, result.excluded


def _fitted(
    equation: Equation,
    options: Options,
    angle_scale: float | None,
    belt: Scales | None,
    report: Callable[[str, float], None],
) -> tuple[Guess, Refinement]:
    structure, terms = options.structure, [*options.required, *options.candidates]
    scaled = {} if angle_scale is None else {"angle_scale": angle_scale}
    guess = first_guess(equation, structure, options.prior | options.known | scaled, terms)
    scale_is_known = bool(scale_fixers(structure, options.known))
    if guess.reversed_sign and (doubts := list(trust.data_doubts(guess, scale_is_known))):
        raise IdentificationError(" ".join(doubts))
    values = guess.values | scaled
    early = [name for name in ("torque_offset", "zero_offset", "angle_scale") if name in values]
    candidates = options.candidates
    if guess.torque_inertia is None:
        candidates = [
            name for name in candidates if TERMS[name].role != "drive" and "drive" not in TERMS[name].formula
        ]
    structure = replace(structure, terms=(*structure.terms, *early))
    required = [term for term in options.required if term not in early]
    return guess, refine(equation.motions, structure, values, required, candidates, belt, report)


def _shows_no_gravity(result: Refinement) -> bool:
    largest = max(map(abs, result.intervals["gravity_torque"]))
    torque = result.scales.gain * result.scales.peak_torque or result.scales.torque
    return largest < NO_GRAVITY[result.undetermined("gravity_torque")] * torque


def _paper_model(motions: Sequence[Motion], equation: Equation, options: Options) -> Model:
    if not equation.torque.any():
        raise IdentificationError(
            "The torque is zero, and the paper's method needs one. Use the refined one."
        )
    structure, prior = options.structure, options.prior
    guess = first_guess(equation, structure, prior)
    scales = scales_of(equation.motions, guess.values["inertia"])
    negligible = NO_GRAVITY[0] * scales.gain * scales.peak_torque
    if options.may_be_rotor and abs(guess.values["gravity_torque"]) < negligible:
        structure = options.as_rotor().structure
    needed = ["inertia", *structure.potential_names]
    values = {name: prior.get(name, guess.values[name]) for name in needed}
    missing = [name for name in needed if name not in prior]
    if structure.energy == "pendulum" and len(missing) == 1 and guess.values["gravity_torque"] > 0:
        # Only the ratio of the two shapes the projection, and the data give it.
        (given,) = set(needed) - set(missing)
        values[missing[0]] *= prior[given] / guess.values[given]
    fit = paper_fit(motions, structure, values)
    values |= {"viscous": max(0.0, float(fit.D[1, 1])) * values["inertia"] ** 2, "coulomb": 0.0}
    remarks = diagnostics.paper_remarks(fit, missing)
    doubts = (*trust.unit_doubts(scales, structure.linear, prior), *trust.data_doubts(guess, alone=True))
    angle = regressed_scale(equation) if structure.energy == "pendulum" else None
    if angle and angle.wrong:
        doubts += (angle.message,)
    return Model(
        "paper", structure, values, scales.gain, fit, remarks=tuple(remarks), doubts=doubts, angle_scale=angle
    )


def _source(record: Record, excluded: Sequence[Window]) -> Source:
    spans = tuple(window.span for window in excluded if window.motion.record is record)
    return Source(record.name, record.sha256, len(record.time), record.duration, spans, record.started)
