"""The refined method: choice of terms, removal of disturbances, final fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress, filterfalse

import numpy as np

from identification.fitting.belt import SETTLED, belt_problem, waits_for_belt, with_belt
from identification.fitting.challenges import fitted_angle_scale, torque_gain, widened_for_untried
from identification.fitting.cogging import RippleSearch
from identification.fitting.disturbances import disturbed_among
from identification.fitting.intervals import intervals
from identification.fitting.problems import (
    BRIEF,
    FINE_STEP,
    LONG,
    predictable,
    problem_on,
    sampled,
    short_windows,
)
from identification.fitting.selection import (
    FOLDS,
    contender,
    select,
    with_term,
    with_usual_terms,
    without_term,
)
from identification.fitting.shooting import WARY, Estimate, Shooting
from identification.judging.evidence import Refinement
from identification.model.custom import Term
from identification.model.findings import Trial
from identification.model.structure import Structure, Values, guesses_of
from identification.model.terms import TERMS
from identification.signals.motion import Motion, scales_of
from identification.signals.record import Mask
from identification.signals.scales import Scales
from identification.signals.windows import Window, cut, joined, with_motion

SLIP = 0.5
FEWEST_TURNS = 0.5
MOST_INERTIA_SHIFT = 0.15


def refine(
    motions: Sequence[Motion],
    structure: Structure,
    guess: Values,
    required: Sequence[str | Term],
    offered: Sequence[str],
    belt: Scales | None,
    progress: Callable[[str, float], None],
) -> Refinement:
    """`guess` has a value for each parameter of the structure. `belt` has the resonance to try."""
    scales = scales_of(motions, guess["inertia"])
    offered = [term for term in offered if _can_show(term, motions, scales, structure)]
    candidates = [term for term in offered if not waits_for_belt(term) and term != "presliding"]
    brief = cut([Window(motion, np.arange(len(motion.time))) for motion in motions], BRIEF, scales)

    progress("looking for disturbances", 0.15)
    problem = sampled(with_motion(brief, scales), scales, WARY)
    estimate = problem.fit(problem.begun(structure, guess), 20, 0.01)[0]
    disturbed, _ = disturbed_among(brief, estimate, scales)

    problem = sampled(short_windows(list(compress(brief, ~disturbed)), scales), scales)
    estimate = problem.fit(problem.begun(structure, estimate.values), 20, 0.01)[0]
    ripple = RippleSearch(motions, rotary=not structure.linear)
    for term in filterfalse(waits_for_belt, required):
        guesses = guesses_of(term, ripple.scales(problem, estimate))
        estimate = contender(problem, with_term(problem, estimate, term, guesses)).estimate
    estimate, selection = select(
        problem, estimate, candidates, ripple, lambda done: progress("choosing terms", 0.2 + 0.2 * done)
    )

    better, trials = None, tuple[Trial, ...]()
    if belt:
        progress("trying two masses", 0.4)
        ringing = belt_problem(brief, replace(belt, inertia=estimate.values["inertia"]))
        asked = [term for term in TERMS if term in required and waits_for_belt(term)]
        better, trials = with_belt(ringing, estimate, asked, offered, guess, ripple)

    # The chosen terms clear some windows, and make gentler pushes stand out.
    progress("looking for disturbances", 0.6)
    if better:
        # These ask about the slow motion, for which one mass mostly does.
        gain, angle_scale = torque_gain(problem, estimate), fitted_angle_scale(problem, estimate)
        suspect = disturbed_among(brief, estimate, scales)[0]
        usual = with_usual_terms(
            problem, estimate, [] if "belt_loss" in better.structure.terms else candidates
        )
        problem, scales, candidates = ringing, ringing.scales, []
        for term in filter(
            better.structure.has_room_for, map(str, usual.structure.terms[len(estimate.structure.terms) :])
        ):
            better = contender(problem, with_term(problem, better, term, guesses_of(term, scales))).estimate
        estimate = start = better
        if angle_scale and not angle_scale.verified:
            angle_scale = fitted_angle_scale(problem, start)
        disturbed, typical = disturbed_among(brief, estimate, scales)
        # Four first states are harder to find than two, and a failure to is no disturbance.
        disturbed &= suspect
        clean = list(compress(brief, ~disturbed))
        short = short_windows(clean, scales, ringing.windows.windows)
    else:
        disturbed, typical = disturbed_among(brief, estimate, scales)
        telling = list(compress(brief, disturbed))
        # What was left out could not speak for the terms that it needs, so the choice is made again on all.
        while disturbed.any():
            whole = sampled(short_windows(brief, scales, telling), scales)
            start = whole.begun(estimate.structure, estimate.values)
            rival, again = select(whole, start, candidates, ripple, lambda done: None)
            left, error = disturbed_among(brief, rival, scales)
            if left.sum() > 0.7 * disturbed.sum() or error > 1.5 * typical:
                break
            estimate, selection, disturbed, typical = rival, again, left, error
            telling += compress(brief, disturbed)
        clean = list(compress(brief, ~disturbed))
        short = short_windows(clean, scales, telling)
        problem = sampled(short, scales)
        estimate = contender(problem, problem.begun(estimate.structure, estimate.values)).estimate
        start = _completed(problem, estimate, candidates)
        gain, angle_scale = torque_gain(problem, start), fitted_angle_scale(problem, start)
    selection = tuple({trial.term: trial for trial in (*selection, *trials)}.values())

    progress("final fit", 0.75)
    final, bounds = _final_fit(clean, short, start, scales)
    chosen = [trial.term for trial in selection if trial.kept and trial.term in final.structure.terms]
    if idle := [
        term for term in chosen if not (better and term in SETTLED) and _doubtful(term, final, bounds)
    ]:
        for name in idle:
            estimate = without_term(problem, estimate, name)
        start = _completed(problem, contender(problem, estimate).estimate, candidates)
        final, bounds = _final_fit(clean, short, start, scales)
    bounds = widened_for_untried(problem, start, offered, bounds)
    return Refinement(
        final.structure,
        {name: final.values[name] for name in final.structure.names},
        {name: bounds[name] for name in final.structure.names},
        tuple(replace(trial, kept=trial.term in final.structure.terms) for trial in selection),
        excluded=joined(compress(brief, disturbed)),
        excluded_share=max(0.0, 1 - len(with_motion(clean, scales)) / len(with_motion(brief, scales))),
        relative_error=typical / scales.position,
        scales=replace(scales, inertia=final.values["inertia"]),
        torque_gain=gain,
        angle_scale=angle_scale,
    )


def _can_show(term: str, motions: Sequence[Motion], scales: Scales, structure: Structure) -> bool:
    """Whether these data can tell the term from others."""
    if term == "saturation":
        # With one level of torque, a limit is only another scale.
        levels = np.abs(np.concatenate([motion.torque for motion in motions])) / (scales.peak_torque or 1.0)
        return bool(np.mean((levels > 0.1) & (levels < 0.8)) >= 0.05)
    if term == "eccentricity":
        return not structure.linear and scales.gain * scales.span > FEWEST_TURNS * math.tau
    return term != "drift" or len({motion.record for motion in motions}) > 1


def _completed(problem: Shooting, estimate: Estimate, candidates: Sequence[str]) -> Estimate:
    fuller = with_usual_terms(problem, estimate, candidates)
    return estimate if fuller is estimate else contender(problem, fuller).estimate


def _final_fit(
    clean: Sequence[Window], short: Sequence[Window], start: Estimate, scales: Scales
) -> tuple[Estimate, dict[str, tuple[float, float]]]:
    """Short windows pin the inertia and long ones the slow drifts, so both count."""
    long = cut(joined(clean), LONG, scales)
    long = predictable(with_motion(long, scales), start, scales)
    for added in (long, []):
        problem = problem_on([short, added] if added else [short], FINE_STEP, scales)
        first = problem.begun(start.structure, start.values)
        final, linear = problem.fit(first, 12, 2e-3)
        # A drift that the terms cannot hold would be paid for with the inertia. Then the short ones decide.
        # So they do where a model of two masses slips, which gives away the cogging that it has found.
        shift = abs(final.values["inertia"] / start.values["inertia"] - 1)
        if shift <= MOST_INERTIA_SHIFT and not ("belt" in final.structure.terms and _slipped(final)):
            break
    return final, intervals(problem, final, linear, _blocks(short, added), start.values)


def _slipped(final: Estimate) -> bool:
    """Once a free run slips against the ripple, cogging only lets the fit lock on to this one record."""
    return bool(final.values.get("cogging_order", 0.0) * np.sqrt(np.mean(final.residual**2)) > SLIP)


def _doubtful(term: str, final: Estimate, bounds: dict[str, tuple[float, float]]) -> bool:
    """Whether the long windows show that a term is more likely to harm a prediction than to help it."""
    if term == "cogging" and _slipped(final):
        return True
    amounts = list(TERMS[term].parameters)[: TERMS[term].amounts]
    return all(
        bounds[name][0] <= final.structure.parameter(name).absent <= bounds[name][1] for name in amounts
    )


def _blocks(short: Sequence[Window], long: Sequence[Window]) -> list[Mask]:
    """Masks over short and long windows together, each for one consecutive part of the data."""
    order = {motion: index for index, motion in enumerate(dict.fromkeys(w.motion for w in (*short, *long)))}
    places = np.array([order[w.motion] + w.samples.mean() / len(w.motion.time) for w in (*short, *long)])
    edges = [part[0] for part in np.array_split(places[: len(short)], min(2 * FOLDS, len(short)))]
    labels = np.searchsorted(edges[1:], places, side="right")
    return [labels == label for label in np.unique(labels)]
