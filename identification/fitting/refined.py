"""The refined method: choice of terms, removal of disturbances, final fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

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
from identification.model.structure import Structure, Values, guesses_of
from identification.model.terms import TERMS
from identification.signals.motion import Motion, scales_of
from identification.signals.record import Mask
from identification.signals.scales import Scales
from identification.signals.windows import Window, cut, joined, with_motion

SLIP = 0.5
MOST_INERTIA_SHIFT = 0.15


def refine(
    motions: Sequence[Motion],
    structure: Structure,
    guess: Values,
    required: Sequence[str | Term],
    candidates: Sequence[str],
    progress: Callable[[str, float], None],
) -> Refinement:
    """`guess` has a value for each parameter of the structure."""
    scales = scales_of(motions, guess["inertia"])
    brief = cut([Window(motion, np.arange(len(motion.time))) for motion in motions], BRIEF, scales)

    progress("looking for disturbances", 0.15)
    problem = sampled(with_motion(brief, scales), scales, WARY)
    estimate = problem.fit(problem.begun(structure, guess), 20, 0.01)[0]
    disturbed, _ = disturbed_among(brief, estimate, scales)

    problem = sampled(short_windows(list(compress(brief, ~disturbed)), scales), scales)
    estimate = problem.fit(problem.begun(structure, estimate.values), 20, 0.01)[0]
    ripple = RippleSearch(motions, scales, rotary=not structure.linear)
    for term in required:
        guesses = guesses_of(term, ripple.scales(estimate))
        estimate = contender(problem, with_term(problem, estimate, term, guesses)).estimate
    # With one level of torque, a limit is only another scale.
    levels = np.abs(np.concatenate([motion.torque for motion in motions])) / (scales.peak_torque or 1.0)
    if np.mean((levels > 0.1) & (levels < 0.8)) < 0.05:
        candidates = [term for term in candidates if term != "saturation"]
    estimate, selection = select(
        problem, estimate, candidates, ripple, lambda done: progress("choosing terms", 0.2 + 0.4 * done)
    )

    # The chosen terms clear some windows, and make gentler pushes stand out.
    progress("looking for disturbances", 0.6)
    disturbed, typical = disturbed_among(brief, estimate, scales)
    telling = list(compress(brief, disturbed))
    # What was left out could not speak for the terms that it needs, so the choice is made again on all.
    while disturbed.any():
        whole = sampled(short_windows(brief, scales, telling), scales)
        start = whole.begun(estimate.structure, estimate.values)
        rival, trials = select(whole, start, candidates, ripple, lambda done: None)
        left, error = disturbed_among(brief, rival, scales)
        if left.sum() > 0.7 * disturbed.sum() or error > 1.5 * typical:
            break
        estimate, selection, disturbed, typical = rival, trials, left, error
        telling += compress(brief, disturbed)
    clean = list(compress(brief, ~disturbed))
    short = short_windows(clean, scales, telling)
    problem = sampled(short, scales)
    estimate = contender(problem, problem.begun(estimate.structure, estimate.values)).estimate

    progress("final fit", 0.75)
    start = _completed(problem, estimate, candidates)
    final, bounds = _final_fit(clean, short, start, scales)
    if idle := [trial.term for trial in selection if trial.kept and _doubtful(trial.term, final, bounds)]:
        for name in idle:
            estimate = without_term(problem, estimate, name)
        start = _completed(problem, contender(problem, estimate).estimate, candidates)
        final, bounds = _final_fit(clean, short, start, scales)
    bounds = widened_for_untried(problem, start, candidates, bounds)
    return Refinement(
        final.structure,
        {name: final.values[name] for name in final.structure.names},
        {name: bounds[name] for name in final.structure.names},
        tuple(replace(trial, kept=trial.term in final.structure.terms) for trial in selection),
        excluded=joined(compress(brief, disturbed)),
        excluded_share=max(0.0, 1 - len(with_motion(clean, scales)) / len(with_motion(brief, scales))),
        relative_error=typical / scales.position,
        scales=replace(scales, inertia=final.values["inertia"]),
        torque_gain=torque_gain(problem, start),
        angle_scale=fitted_angle_scale(problem, start),
    )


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
        if abs(final.values["inertia"] / start.values["inertia"] - 1) <= MOST_INERTIA_SHIFT:
            break
    return final, intervals(problem, final, linear, _blocks(short, added), start.values)


def _doubtful(term: str, final: Estimate, bounds: dict[str, tuple[float, float]]) -> bool:
    """Whether the long windows show that a term is more likely to harm a prediction than to help it."""
    # Once a free run has slipped against the ripple, cogging only lets the fit lock on to this one record.
    if term == "cogging" and final.values["cogging_order"] * np.sqrt(np.mean(final.residual**2)) > SLIP:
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
