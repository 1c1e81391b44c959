"""Which energy and which terms a model has, apart from the values of their parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from identification.errors import IdentificationError
from identification.model.custom import Energy, Term, evaluated, slope
from identification.model.formulas import functions_for
from identification.model.mechanics import Dynamics, Mechanics
from identification.model.terms import GRAVITY, PARAMETERS, TERMS, BuiltInTerm, Parameter
from identification.signals.record import Array
from identification.signals.scales import Scales

EnergyLike: TypeAlias = str | Energy | Callable[..., Any]
TermLike: TypeAlias = str | Term | Callable[..., Any]
Values: TypeAlias = dict[str, float]


def as_energy(energy: EnergyLike) -> str | Energy:
    if isinstance(energy, Energy) or (isinstance(energy, str) and energy in ("pendulum", "rotor", "mass")):
        return energy
    if callable(energy):
        return Energy(energy)
    raise IdentificationError(
        f"Unknown energy {energy!r}. Use 'pendulum', 'rotor', 'mass', or a function like "
        "`def spring(q, stiffness=1.0)`."
    )


def as_term(term: TermLike) -> str | Term:
    if isinstance(term, Term) or (isinstance(term, str) and term in TERMS):
        return term
    if callable(term):
        return Term(term)
    raise IdentificationError(f"Unknown term {term!r}. Use a function, or one of: {', '.join(TERMS)}.")


def name_of(part: str | Energy | Term) -> str:
    return part if isinstance(part, str) else part.name


def parameters_of(term: str | Term) -> tuple[str, ...]:
    return tuple(TERMS[term].parameters if isinstance(term, str) else term.guesses)


def guesses_of(term: str | Term, scales: Scales) -> list[Values]:
    if isinstance(term, Term):
        return [term.guesses]
    return [dict(zip(parameters_of(term), guess, strict=True)) for guess in TERMS[term].guesses(scales)]


@dataclass(frozen=True)
class Structure:
    energy: str | Energy
    terms: tuple[str | Term, ...] = ("viscous", "coulomb")
    known: tuple[str, ...] = ()
    """Parameters that were given, and that the fit leaves alone."""

    def __post_init__(self) -> None:
        for names in (self.names, [name_of(term) for term in self.terms]):
            if repeated := [name for name in names if names.count(name) > 1]:
                raise IdentificationError(f"The name {repeated[0]} is used twice in the model. Rename one.")
        for term in self.terms:
            if not self.admits(term):
                raise IdentificationError(f"The term {term} needs the energy 'pendulum'. Leave it out.")
            if isinstance(term, str) and TERMS[term].needs_belt and "belt" not in self.terms:
                raise IdentificationError(f"The term {term} needs the term belt. Name that too.")

    def admits(self, term: str | Term) -> bool:
        energies = TERMS[term].energies if isinstance(term, str) else None
        return energies is None or self.energy in energies

    def has_room_for(self, term: str) -> bool:
        """Whether the built-in term can be added. A user's own part may have taken its names."""
        taken = term in map(name_of, self.terms) or not set(self.names).isdisjoint(parameters_of(term))
        return self.admits(term) and not taken

    def plus(self, term: str | Term) -> "Structure":
        return replace(self, terms=(*self.terms, term))

    def minus(self, term: str | Term) -> "Structure":
        return replace(self, terms=tuple(kept for kept in self.terms if kept != term))

    @property
    def potential_names(self) -> tuple[str, ...]:
        if isinstance(self.energy, Energy):
            return tuple(self.energy.guesses)
        return tuple(GRAVITY.parameters) if self.energy == "pendulum" else ()

    @cached_property
    def free(self) -> list[str]:
        return [name for name in self.names if name not in self.known]

    @cached_property
    def names(self) -> list[str]:
        """Of all parameters."""
        return ["inertia", *self.potential_names, *(n for term in self.terms for n in parameters_of(term))]

    @property
    def states(self) -> int:
        """How many numbers a simulation starts from: position and speed, and those of a belt's twist."""
        return 4 if "belt" in self.terms else 2

    @property
    def linear(self) -> bool:
        return self.energy.linear if isinstance(self.energy, Energy) else self.energy == "mass"

    @property
    def custom(self) -> list[Energy | Term]:
        return [part for part in (self.energy, *self.terms) if not isinstance(part, str)]

    @property
    def built_in(self) -> list[BuiltInTerm]:
        gravity = [GRAVITY] if self.energy == "pendulum" else []
        return gravity + [TERMS[term] for term in self.terms if isinstance(term, str)]

    def parameter(self, name: str) -> Parameter:
        for part in self.custom:
            if name in part.guesses:
                return part.parameter(name)
        return PARAMETERS[name]

    def mechanics(self, values: Mapping[str, float], gain: float) -> Mechanics:
        fields: dict[str, Any] = {"inertia": float(values["inertia"])}
        fields |= {name: float(values[name]) for part in self.built_in for name in part.parameters}
        if isinstance(self.energy, Energy):
            potential = self.energy.bound(values)
            fields |= {"custom_potential": potential, "custom_conservative": partial(slope, potential)}
        friction = tuple(term.bound(values) for term in self.terms if isinstance(term, Term))
        return Mechanics(gain=float(gain), custom_friction=friction, **fields)

    def dynamics(self, values: Mapping[str, float], gain: float) -> Dynamics:
        return Dynamics(self.mechanics(values, gain))

    def conservative(self, values: Mapping[str, float], q: Array) -> Array:
        """Gradient of the energy's own potential, without cogging and torque offset."""
        if isinstance(self.energy, Energy):
            return evaluated(partial(slope, self.energy.bound(values)), q)
        gravity: dict[str, Any] = {
            n: values[n] for n in ("gravity_torque", "zero_offset", "angle_scale") if n in values
        }
        m = Mechanics(inertia=1.0, **gravity)
        return np.broadcast_to(functions_for(m, np)["conservative"](m, q), q.shape)

    def gradient(self, values: Mapping[str, float], states: Array) -> Array:
        """The paper's Ψ for states [q, v] of shape (samples, 2)."""
        return np.column_stack([self.conservative(values, states[:, 0]), values["inertia"] * states[:, 1]])
