"""Choice of terms by cross-validation, preferring the simpler model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from identification.fitting.cogging import RippleSearch
from identification.fitting.shooting import Estimate, Linearisation, Shooting, Variant
from identification.fitting.steps import best_steps
from identification.model.custom import Term
from identification.model.findings import Trial
from identification.model.structure import Values, guesses_of, name_of, parameters_of
from identification.model.terms import TERMS
from identification.signals.record import Array, Mask

FOLDS = 8
# The held-out error with a term must be below this share of the error without it.
WORTHWHILE = 0.93
# A saturation is a fault report as well as a term, so it has to be plain.
WORTHWHILE_SATURATION = 0.75
# The linear forecast of a term's worth is rough, so terms get a real trial well before the bar.
PROMISING = 0.99
PLAINLY_NEEDED = 0.7
RIVALS = 2
ITERATIONS = 8
TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Contender:
    estimate: Estimate
    held_out: Array
    """Each window's error under the parameters that the other folds give."""
    linear: Linearisation


def folds(count: int) -> list[Mask]:
    """Masks of consecutive windows: neighbours share their errors, so they leave together."""
    labels = np.arange(count) * min(FOLDS, count) // count
    return [labels == label for label in np.unique(labels)]


def steps_without(masks: Sequence[Mask], linear: Linearisation, weights: Array, room: Array) -> Array:
    """For each mask, how the parameters would move if those windows were missing."""
    return best_steps(np.tensordot(weights * ~np.array(masks), linear.grams, 1), room)


def held_out_errors(problem: Shooting, estimate: Estimate, linear: Linearisation, room: Array) -> Array:
    masks = folds(len(estimate.errors))
    steps = steps_without(masks, linear, problem.weights(estimate.errors), room)
    return np.asarray(sum(mask * linear.errors(step) for mask, step in zip(masks, steps, strict=True)))


def error_ratio(problem: Shooting, errors: Array, reference: Array) -> float:
    """Geometric mean of the ratio of RMS errors, which no single window can carry."""
    floor = problem.typical(np.minimum(errors, reference)) / 4
    return math.exp(np.average(np.log((errors + floor) / (reference + floor)), weights=problem.shares) / 2)


def bar(term: str | Term, windows: int) -> float:
    """The error ratio below which a term is worthwhile."""
    # With few windows a gain comes easily by chance, the more so the more parameters the term has.
    by_chance = math.exp(-len(parameters_of(term)) / windows)
    return min(by_chance, WORTHWHILE_SATURATION if term == "saturation" else WORTHWHILE)


def contender(problem: Shooting, start: Estimate) -> Contender:
    estimate, linear = problem.fit(start, ITERATIONS, TOLERANCE)
    return Contender(estimate, held_out_errors(problem, estimate, linear, problem.room(estimate)), linear)


def with_term(problem: Shooting, estimate: Estimate, term: str | Term, options: list[Values]) -> Estimate:
    """The estimate with the term added, from the seed that suits the data best."""
    structure = estimate.structure.plus(term)
    known = {name: estimate.values[name] for name in structure.known if name in estimate.values}
    tries = [problem.estimate(structure, estimate.values | seed | known, estimate.starts) for seed in options]
    if len(tries) > 1:
        tries = [problem.settled(attempt, rounds=1) for attempt in tries]
    return min(tries, key=lambda attempt: error_ratio(problem, attempt.errors, estimate.errors))


def without_term(problem: Shooting, estimate: Estimate, term: str | Term) -> Estimate:
    values = {name: value for name, value in estimate.values.items() if name not in parameters_of(term)}
    return problem.estimate(estimate.structure.minus(term), values, estimate.starts)


def forecasts(
    problem: Shooting, current: Contender, options: dict[str | Term, list[Values]]
) -> dict[str | Term, float]:
    """The error ratio of each term to first order, all from one linearisation."""
    estimate = current.estimate
    own = range(len(estimate.structure.free))
    places, others = {}, list[Variant]()
    for term, guesses in options.items():
        places[term] = range(len(own) + len(others), len(own) + len(others) + len(guesses))
        others += [(estimate.structure.plus(term), estimate.values | guess) for guess in guesses]
    linear = problem.linearise(estimate, others)
    ratios = {}
    for term, place in places.items():
        room = np.hstack([problem.room(estimate), np.tile([[-np.inf], [np.inf]], len(place))])
        errors = held_out_errors(problem, estimate, linear.of([*own, *place]), room)
        ratios[term] = error_ratio(problem, errors, current.held_out)
    return ratios


def _forecast_without(problem: Shooting, current: Contender, term: str | Term) -> float:
    """The term's error ratio to first order, from the step that takes its amounts to zero."""
    estimate, room = current.estimate, problem.room(current.estimate)
    sizes = problem.sizes(estimate.structure)
    for name in parameters_of(term)[: TERMS[term].amounts if isinstance(term, str) else None]:
        index = estimate.structure.free.index(name)
        absent = estimate.structure.parameter(name).absent
        room[:, index] = np.clip((absent - estimate.values[name]) / sizes[index], -10, 10) + np.array(
            [0, 1e-9]
        )
    return error_ratio(problem, current.held_out, held_out_errors(problem, estimate, current.linear, room))


def with_usual_terms(problem: Shooting, estimate: Estimate, candidates: Sequence[str]) -> Estimate:
    """Adds each term that most rigs have, if both halves of the data ask for about the same amount of it.

    Such a term can gain little in short windows, where other errors rule, and yet tells in a long run.
    """
    first = np.arange(len(estimate.errors)) < len(estimate.errors) / 2
    for term in candidates:
        if (usual := TERMS[term].usual) is None or term in estimate.structure.terms or first.all():
            continue
        guess = guesses_of(term, problem.scales)[0]
        variant = estimate.structure.plus(term), estimate.values | guess
        room = np.hstack([problem.room(estimate), [[-np.inf], [np.inf]]])
        linear = problem.linearise(estimate, [variant])
        steps = steps_without([first, ~first], linear, problem.weights(estimate.errors), room)
        least, most = sorted(step[-1] * next(iter(guess.values())) for step in steps)
        if usual[0] < least and most < min(3 * least, usual[1]):
            estimate = problem.estimate(*variant, estimate.starts)
    return estimate


def select(
    problem: Shooting,
    start: Estimate,
    candidates: Sequence[str | Term],
    ripple: RippleSearch,
    progress: Callable[[float], None],
) -> tuple[Estimate, tuple[Trial, ...]]:
    """Add terms while they help at all, then drop each that is not worthwhile beside the others.

    One missing term can hide the worth of another, so the way in is easier than the right to stay.
    """
    current = contender(problem, start)
    simpler = None
    ratios: dict[str | Term, float] = {}
    added = [term for term in candidates if term in start.structure.terms]
    while remaining := [term for term in candidates if term not in added]:
        progress(len(added) / (len(added) + 2))
        scales = ripple.scales(problem, current.estimate) if "cogging" in remaining else problem.scales
        options = {term: guesses_of(term, scales) for term in remaining}
        forecast = forecasts(problem, current, options)
        ratios |= forecast
        rivals: dict[str | Term, Contender] = {}
        for term in sorted(remaining, key=forecast.__getitem__):
            # Once one term has passed, the next gets a trial only if it is forecast to beat that.
            if forecast[term] > min([PROMISING, *map(ratios.__getitem__, rivals)]) or len(rivals) == RIVALS:
                break
            rival = contender(problem, with_term(problem, current.estimate, term, options[term]))
            ratios[term] = error_ratio(problem, rival.held_out, current.held_out)
            if ratios[term] < math.sqrt(bar(term, len(rival.held_out))):
                rivals[term] = rival
        if not rivals:
            break
        added.append(min(rivals, key=ratios.__getitem__))
        simpler, current = current, rivals[added[-1]]
        if "backlash" in current.estimate.structure.terms:
            current = contender(problem, problem.unstuck(current.estimate))

    for term in reversed(added):
        # Most terms are plainly needed, which spares a fit. No slope tells how it is without a saturation.
        if not simpler and term != "saturation":
            ratios[term] = _forecast_without(problem, current, term)
            if ratios[term] < PLAINLY_NEEDED:
                continue
        rival, simpler = simpler or contender(problem, without_term(problem, current.estimate, term)), None
        ratios[term] = error_ratio(problem, current.held_out, rival.held_out)
        if ratios[term] >= bar(term, len(rival.held_out)):
            current = rival
    kept = current.estimate.structure.terms
    return current.estimate, tuple(Trial(name_of(term), ratios[term], term in kept) for term in candidates)
