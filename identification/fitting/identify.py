"""The entry point: checks the options, and runs one of the two methods."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real

from identification.errors import IdentificationError
from identification.fitting.first_guess import first_guess
from identification.fitting.paper import paper_fit
from identification.fitting.refined import refine
from identification.judging import diagnostics
from identification.model.custom import Term
from identification.model.model import Model, Source
from identification.model.structure import EnergyLike, Structure, TermLike, Values, as_energy, as_term
from identification.model.terms import TERMS
from identification.signals.motion import Motion, as_records, motions_of
from identification.signals.record import Record
from identification.signals.windows import Window

METHODS = ("refined", "paper")


def identify(
    records: Record | Iterable[Record],
    *,
    method: str = "refined",
    energy: EnergyLike = "pendulum",
    prior: Mapping[str, float] | None = None,
    terms: Iterable[TermLike] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Model:
    """Fit a passive model to records of one rig.

    method: "refined" fits the energy and state-dependent friction; "paper" fits constant matrices.
    energy: "pendulum", "mass", or a potential of your own (see `Energy`).
    prior: values of parameters. The paper's method builds its energy from them; the refined one needs
        none, and says where the data contradict them.
    terms: the terms to fit besides viscous and Coulomb friction, as names or functions (see `Term`).
        The entry "auto", which is the default, adds the built-in ones that cross-validation supports.
    progress: called with the stage and the share done.
    """
    structure, required, candidates, known = check_options(method, energy, prior, terms)
    report = progress or (lambda stage, done: None)
    listed = as_records(records)

    report("smoothing", 0.0)
    motions = [motion for record in listed for motion in motions_of(record)]
    moved = [motion for motion in motions if motion.moved]
    if not moved:
        raise IdentificationError(
            f"The club never moved in {', '.join(record.name for record in listed)}. Raise the amplitude "
            "until it overcomes the dry friction, and check that the motor is enabled and that the "
            "position column is the right one."
        )
    report("first guess", 0.1)
    guess = first_guess(moved, structure, known, [*required, *candidates] if method == "refined" else [])
    if method == "paper":
        model, excluded = _paper_model(motions, structure, guess, known), list[Window]()
    else:
        if guess.reversed_sign:
            raise IdentificationError(" ".join(diagnostics.data_doubts(guess)))
        result = refine(moved, structure, guess.values, required, candidates, report)
        model = Model(
            "refined",
            result.structure,
            result.values,
            listed[0].gear_ratio,
            paper_fit(moved, structure, result.values),
            intervals=result.intervals,
            selection=result.selection,
            remarks=tuple(diagnostics.fit_remarks(result, moved, known)),
            doubts=tuple(diagnostics.fit_doubts(result)),
        )
        excluded = result.excluded
    report("done", 1.0)
    return replace(
        model,
        coverage=diagnostics.coverage(motions),
        sources=tuple(_source(record, excluded) for record in listed),
        remarks=(*model.remarks, *diagnostics.data_remarks(listed, moved)),
        doubts=(*diagnostics.data_doubts(guess), *model.doubts),
    )


def check_options(
    method: str,
    energy: EnergyLike,
    prior: Mapping[str, float] | None,
    terms: Iterable[TermLike] | None = None,
) -> tuple[Structure, list[str | Term], list[str], Values]:
    """All that can be refused without data: the structure, required and candidate terms, and the prior."""
    if method not in METHODS:
        raise IdentificationError(f"Unknown method {method!r}. Use 'refined' or 'paper'.")
    if method == "paper" and terms is not None:
        raise IdentificationError("The paper's method has constant matrices and no terms. Use 'refined'.")
    structure = Structure(as_energy(energy))
    return structure, *_terms(structure, terms), _checked_prior(structure, prior or {})


def _paper_model(
    motions: Sequence[Motion], structure: Structure, guess: diagnostics.Guess, prior: Values
) -> Model:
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
    return Model("paper", structure, values, motions[0].record.gear_ratio, fit, remarks=tuple(remarks))


def _terms(structure: Structure, terms: Iterable[TermLike] | None) -> tuple[list[str | Term], list[str]]:
    """The terms that were asked for, and those that cross-validation may add."""
    terms = "auto" if terms is None else terms
    asked = [terms] if isinstance(terms, str) or callable(terms) else list(terms)
    required = [as_term(term) for term in asked if term != "auto" and term not in structure.terms]
    whole = replace(structure, terms=(*structure.terms, *required))
    return required, [n for n in TERMS if "auto" in asked and n not in whole.terms and whole.admits(n)]


def _checked_prior(structure: Structure, prior: Mapping[str, float]) -> Values:
    for name, value in prior.items():
        if name not in structure.names:
            raise IdentificationError(
                f"Unknown prior {name!r}. This energy has: {', '.join(structure.names)}."
            )
        lowest = 1e-12 if name in ("inertia", "gravity_torque") else structure.parameter(name).lower
        if not (isinstance(value, Real) and math.isfinite(value) and max(lowest, -1e12) <= value <= 1e12):
            raise IdentificationError(f"The prior {name} = {value!r} is not physical. Give it in SI units.")
    return {name: float(value) for name, value in prior.items()}


def _source(record: Record, excluded: Sequence[Window]) -> Source:
    spans = tuple(window.span for window in excluded if window.motion.record is record)
    return Source(record.name, record.sha256, len(record.time), record.duration, spans)
