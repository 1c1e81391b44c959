"""What `identify` is asked to do, checked as far as that needs no data."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

from identification.errors import IdentificationError
from identification.model.custom import Term
from identification.model.structure import EnergyLike, Structure, TermLike, Values, as_energy, as_term
from identification.model.terms import TERMS

METHODS = ("refined", "paper")


@dataclass(frozen=True)
class Options:
    method: str
    structure: Structure
    required: list[str | Term]
    """The terms that were asked for, or have a known parameter."""
    candidates: list[str]
    """The terms that cross-validation may add."""
    prior: Values
    known: Values
    may_be_rotor: bool

    def as_rotor(self) -> "Options":
        structure = replace(self.structure, energy="rotor")
        return replace(self, structure=structure, candidates=list(filter(structure.admits, self.candidates)))


def check_options(
    method: str,
    energy: EnergyLike,
    prior: Mapping[str, float] | None,
    terms: Iterable[TermLike] | None = None,
    known: Mapping[str, float] | None = None,
) -> Options:
    if method not in METHODS:
        raise IdentificationError(f"Unknown method {method!r}. Use 'refined' or 'paper'.")
    if method == "paper" and terms is not None:
        raise IdentificationError("The paper's method has constant matrices and no terms. Use 'refined'.")
    if method == "paper" and known:
        raise IdentificationError("The paper's method holds only its energy fixed. Give that with --prior.")
    prior, known, terms = prior or {}, known or {}, "auto" if terms is None else terms
    plain = Structure(as_energy("pendulum" if energy == "auto" else energy))
    asked = [terms] if isinstance(terms, str) or callable(terms) else list(terms)
    required = [as_term(term) for term in asked if term != "auto" and term not in plain.terms]
    owners = [*required, *(name for name, term in TERMS.items() if term.parameters.keys() & known.keys())]
    if "belt" not in required and any(isinstance(name, str) and TERMS[name].needs_belt for name in owners):
        required.insert(0, "belt")
    whole = replace(plain, terms=(*plain.terms, *required))
    spare = list(filter(whole.has_room_for, TERMS))
    everything = replace(whole, terms=(*whole.terms, *spare))
    prior, known = _checked("prior", plain, prior), _checked("fixed value", everything, known)
    held = [name for name in spare if TERMS[name].parameters.keys() & known.keys()]
    gravity = "gravity_torque" in prior | known or not all(map(Structure("rotor").admits, [*required, *held]))
    return Options(
        method,
        replace(plain, known=tuple(known)),
        [*held, *required],
        [name for name in spare if "auto" in asked and name not in held and TERMS[name].selectable],
        prior,
        known,
        may_be_rotor=energy == "auto" and not gravity,
    )


def _checked(kind: str, structure: Structure, values: Mapping[str, float]) -> Values:
    for name, value in values.items():
        if name not in structure.names:
            raise IdentificationError(
                f"Unknown {kind} {name!r}. This model has: {', '.join(structure.names)}."
            )
        bounds = structure.parameter(name)
        lowest = 1e-12 if name in ("inertia", "gravity_torque") else max(bounds.lower, -1e12)
        if not (
            isinstance(value, Real) and math.isfinite(value) and lowest <= value <= min(bounds.upper, 1e12)
        ):
            raise IdentificationError(f"The {kind} {name} = {value!r} is not physical. Give it in SI units.")
    return {name: float(value) for name, value in values.items()}
