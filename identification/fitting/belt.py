"""The step up from one rigid mass to two, where held-out error pays for it."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from identification.fitting.cogging import RippleSearch
from identification.fitting.intervals import scatter
from identification.fitting.problems import COARSE_STEP, problem_on
from identification.fitting.selection import (
    ITERATIONS,
    TOLERANCE,
    WORTHWHILE,
    Contender,
    bar,
    contender,
    error_ratio,
    folds,
    held_out_errors,
    select,
    with_term,
)
from identification.fitting.shooting import NUDGE, Estimate, Shooting
from identification.model.custom import Term
from identification.model.findings import Trial
from identification.model.structure import Structure, Values, guesses_of
from identification.model.terms import TERMS
from identification.signals.record import Array
from identification.signals.scales import Scales
from identification.signals.windows import Window, with_motion

MOST_WINDOWS = 36
WIDE_NUDGE, MOST_ROUNDS = 0.02, 4
# A belt that leaves more than this share of the error must have a stiffness that is known to the second.
PLAIN, MOST_DOUBT = 0.5, 0.1
SUSPECT = ("backdrive", "gear_loss", "cogging", "root", "drag", "stribeck")
# Not questioned again with two masses. An offset tells in a long run more than in their short windows,
# and without the delay, the belt's parameters would have to stand in for it.
SETTLED = ("belt", "torque_offset", "zero_offset", "delay")
WEAR = ("backlash", "motor_friction", "belt_loss", "presliding", "eccentricity", "drift", "load", "stribeck")
# Backlash in typical twists, each with a factor on the stiffness: play lowers the frequency of the ringing.
PLAYS = (
    (0.1, 1.0),
    (0.3, 1.15),
    (0.6, 1.15),
    (0.6, 1.4),
    (1.2, 1.3),
    (1.2, 1.7),
    (2.5, 1.5),
    (2.5, 2.2),
    (5.0, 2.0),
)


def waits_for_belt(term: str | Term) -> bool:
    return isinstance(term, str) and (term == "belt" or TERMS[term].needs_belt)


def belt_problem(windows: Sequence[Window], scales: Scales) -> Shooting:
    """A third of its windows ring the most, and the others are spread over the motion."""
    ringing = sorted(windows, key=lambda w: -np.std((w.motion.measured - w.motion.position)[w.samples]))
    chosen = set(ringing[: MOST_WINDOWS // 3])
    rest = [window for window in with_motion(windows, scales) if window not in chosen]
    count = min(len(rest), MOST_WINDOWS - len(chosen))
    chosen |= {rest[index] for index in np.linspace(0, len(rest) - 1, count).round().astype(int)}
    return problem_on([[window for window in windows if window in chosen]], COARSE_STEP, scales)


def with_belt(
    problem: Shooting,
    rigid: Estimate,
    required: Sequence[str],
    candidates: Sequence[str],
    given: Values,
    ripple: RippleSearch,
) -> tuple[Estimate | None, tuple[Trial, ...]]:
    """The best model of two masses, or None if it is not worthwhile and not `required`."""
    # What one mass found of these may be the belt's doing. They come back if it is not.
    bare = reduce(Structure.minus, (term for term in SUSPECT if term in candidates), rigid.structure)
    known = {name: given[name] for name in bare.known if name in given}
    first = _first_fit(problem, bare.minus("compliance"), rigid.values, known, required, candidates)

    def verdict(errors: Array, structure: Structure) -> tuple[float, bool]:
        one = problem.begun(structure, {name: rigid.values[name] for name in structure.names})
        ratio = error_ratio(
            problem, errors, held_out_errors(problem, one, problem.linearise(one), problem.room(one))
        )
        return ratio, bool(required) or ratio < bar("belt", len(errors))

    ratio, worthwhile = verdict(first.held_out, bare)
    if worthwhile:
        others = [term for term in candidates if term not in (*SETTLED, "compliance")]
        start = first.estimate
        if "cogging" in candidates:
            # Rattling makes the forecast of its worth too rough, so it gets a real trial.
            start = with_term(problem, start, "cogging", guesses_of("cogging", ripple.scales(problem, start)))
            start = problem.unstuck(contender(problem, start).estimate)
        if "backlash" in start.structure.terms:
            start = _past_the_rattle(problem, start)
        best, trials = select(problem, start, others, ripple, lambda done: None)
        last = contender(problem, best)
        # A term that came in with all the others may have gone astray before they were right.
        dropped = set(start.structure.terms) - set(best.structure.terms)
        for term in (term for term in WEAR if term in dropped and best.structure.has_room_for(term)):
            rival = contender(problem, with_term(problem, best, term, guesses_of(term, problem.scales)[:1]))
            if (ratio := error_ratio(problem, rival.held_out, last.held_out)) < bar(term, len(last.held_out)):
                best, last, trials = rival.estimate, rival, (*trials, Trial(term, ratio, True))
        ratio, worthwhile = verdict(last.held_out, rigid.structure)
        worthwhile &= bool(required) or ratio < PLAIN or _stiffness_doubt(problem, last) < MOST_DOUBT
    if not worthwhile:
        return None, (Trial("belt", ratio, False),)
    return best, (*[Trial("belt", ratio, True)] * ("belt" in candidates), *trials)


def _past_the_rattle(problem: Shooting, estimate: Estimate) -> Estimate:
    """Rattling teeth pit the error with small hollows. Slopes taken over wide steps lead across them."""
    for _ in range(MOST_ROUNDS):
        before = estimate.errors
        for nudge in (WIDE_NUDGE, NUDGE):
            estimate = problem.fit(estimate, ITERATIONS, TOLERANCE, nudge)[0]
        estimate = problem.unstuck(estimate)
        if error_ratio(problem, estimate.errors, before) > WORTHWHILE:
            break
    return estimate


def _stiffness_doubt(problem: Shooting, fit: Contender) -> float:
    """Half its interval, as a share of it."""
    estimate = fit.estimate
    half = scatter(problem, estimate, fit.linear, folds(len(estimate.errors))) * problem.sizes(
        estimate.structure
    )
    return float(half[estimate.structure.free.index("belt_stiffness")]) / estimate.values["belt_stiffness"]


def _first_fit(
    problem: Shooting,
    structure: Structure,
    values: Values,
    known: Values,
    required: Sequence[str],
    candidates: Sequence[str],
) -> Contender:
    """A sound belt or a worn one. Each effect of wear hides the worth of the others, so all come at once."""
    scales = problem.scales

    def begun(terms: Iterable[str], seed: Values) -> Estimate:
        fuller = structure
        for term in filter(structure.has_room_for, dict.fromkeys(terms)):
            fuller, seed = fuller.plus(term), guesses_of(term, scales)[0] | seed
        return problem.begun(fuller, {name: (seed | known)[name] for name in fuller.names}, rounds=1)

    terms = ["belt", *required, *(term for term in ("delay",) if term in candidates)]
    values = values | {"delay": scales.lag}
    sound = contender(problem, begun(terms, values))
    terms += [term for term in WEAR if term in candidates]
    if "backlash" not in terms:
        return sound
    seed = values | guesses_of("belt", scales)[0]
    seed["belt_loss_share"] = min(2 * values.get("gear_loss_share", 0.005), 0.5)
    if "motor_friction" in terms:
        seed |= {"motor_coulomb": 0.2 * values["coulomb"], "coulomb": 0.8 * values["coulomb"]}
    starts = [
        begun(terms, seed | {"backlash": play * scales.twist, "belt_stiffness": stiffer * scales.stiffness})
        for play, stiffer in PLAYS
    ]
    start = min(starts, key=lambda start: error_ratio(problem, start.errors, sound.estimate.errors))
    worn = contender(problem, start)
    if error_ratio(problem, worn.held_out, sound.held_out) > WORTHWHILE:
        return sound
    return contender(problem, problem.unstuck(worn.estimate))
