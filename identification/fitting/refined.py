"""The refined method: first guess, choice of terms, removal of disturbances, final fit."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from identification.errors import IdentificationError
from identification.fitting.cogging import RippleSearch
from identification.fitting.intervals import intervals
from identification.fitting.selection import FOLDS, contender, select, with_term, without_term
from identification.fitting.shooting import EFFICIENT, WARY, Estimate, Loss, Shooting
from identification.judging.diagnostics import Refinement
from identification.model.custom import Term
from identification.model.simulation import Windows
from identification.model.structure import Structure, Values, guesses_of
from identification.model.terms import TERMS
from identification.signals.motion import Motion, scales_of
from identification.signals.record import Mask
from identification.signals.scales import Scales
from identification.signals.windows import Window

# Lengths are in units of the motion's time scale 1/ω, a quarter of a second on the robot.
BRIEF = 2
SHORT = 3
LONG = 128
COARSE_STEP = 1 / 40
FINE_STEP = 1 / 80
MOST_WINDOWS_FOR_SELECTION = 64
# A window is disturbed if its RMS error passes both figures of a pair: a multiple of the typical
# error, and a share of the typical distance. Less than that is what any model misses at a reversal.
DISTURBED = ((4.0, 0.03), (10.0, 0.008))
# A long window is halved if the model drifts this share of its range away from it, or
# magnifies an error of its first position this many times, as it does near upright.
DRIFT = 0.1
MAGNIFICATION = 5.0
SLIP = 0.5
MOST_INERTIA_SHIFT = 0.15


def refine(
    motions: Sequence[Motion],
    structure: Structure,
    guess: Values,
    required: Sequence[str | Term],
    candidates: Sequence[str | Term],
    progress: Callable[[str, float], None],
) -> Refinement:
    scales = scales_of(motions, guess["inertia"])
    wholes = [Window(motion, np.arange(len(motion.time))) for motion in motions]
    brief = [window for whole in wholes for window in _cut(whole, BRIEF, scales)]
    offsets = [term for term in TERMS if term in guess and term not in structure.terms]
    structure = replace(structure, terms=(*structure.terms, *offsets))

    progress("looking for disturbances", 0.15)
    problem = _problem([_sample(_moving(brief, scales))], COARSE_STEP, scales, WARY)
    estimate = problem.fit(problem.settled(problem.estimate(structure, guess)), 20, 0.01)[0]
    disturbed, _ = _disturbed(brief, estimate, scales)

    problem = _problem([_sample(_short(brief, disturbed, scales))], COARSE_STEP, scales)
    estimate = problem.fit(problem.settled(problem.estimate(structure, estimate.values)), 20, 0.01)[0]
    ripple = RippleSearch(motions, scales, rotary=not structure.linear)
    for term in (term for term in required if term not in offsets):
        guesses = guesses_of(term, ripple.scales(estimate))
        estimate = contender(problem, with_term(problem, estimate, term, guesses)).estimate
    # With one level of torque, a limit is only another scale.
    levels = np.abs(np.concatenate([motion.torque for motion in motions])) / scales.peak_torque
    if np.mean((levels > 0.1) & (levels < 0.8)) < 0.05:
        candidates = [term for term in candidates if term != "saturation"]
    estimate, selection = select(
        problem, estimate, candidates, ripple, lambda done: progress("choosing terms", 0.2 + 0.5 * done)
    )

    # The chosen terms clear some windows, and make gentler pushes stand out.
    progress("looking for disturbances", 0.7)
    disturbed, typical = _disturbed(brief, estimate, scales)
    clean, short = list(compress(brief, ~disturbed)), _short(brief, disturbed, scales)

    progress("final fit", 0.75)
    final, bounds = _final_fit(clean, short, estimate, scales)
    if idle := [trial.term for trial in selection if trial.kept and _doubtful(trial.term, final, bounds)]:
        for name in idle:
            estimate = without_term(problem, estimate, name)
        final, bounds = _final_fit(clean, short, contender(problem, estimate).estimate, scales)
    return Refinement(
        final.structure,
        final.values,
        bounds,
        tuple(replace(trial, kept=trial.term in final.structure.terms) for trial in selection),
        excluded=_joined(compress(brief, disturbed)),
        excluded_share=max(0.0, 1 - len(_moving(clean, scales)) / len(_moving(brief, scales))),
        relative_error=typical / scales.position,
    )


def _disturbed(windows: Sequence[Window], estimate: Estimate, scales: Scales) -> tuple[Mask, float]:
    """Which of the consecutive windows the torque does not explain, and the typical RMS error."""
    problem, settled = _settled(windows, estimate, scales)
    typical = math.sqrt(problem.typical(settled.errors)[0])
    limit = min(max(times * typical, share * scales.position) for times, share in DISTURBED)
    failed = settled.errors > limit**2
    # A fitted first state swallows a push at a window's start, so the seams are tested as well.
    seams = {
        index: Window(
            a.motion, np.concatenate([a.samples[len(a.samples) // 2 :], b.samples[: len(b.samples) // 2]])
        )
        for index, (a, b) in enumerate(pairwise(windows))
        if a.motion is b.motion and not failed[index : index + 2].any()
    }
    if seams:
        # Only a gross error counts against two windows that have passed.
        limit = max(limit, DISTURBED[0][1] * scales.position)
        torn = np.array(list(seams))[_settled(list(seams.values()), estimate, scales)[1].errors > limit**2]
        failed[torn] = failed[torn + 1] = True
    if failed.all():
        raise IdentificationError(
            "The torque explains no part of the motion. Check the columns, their units and the energy."
        )
    return failed, typical


def _short(brief: Sequence[Window], disturbed: Mask, scales: Scales) -> list[Window]:
    """The undisturbed motion, cut anew."""
    stretches = _joined(compress(brief, ~disturbed))
    return _moving([window for stretch in stretches for window in _cut(stretch, SHORT, scales)], scales)


def _sample(windows: Sequence[Window]) -> list[Window]:
    chosen = np.linspace(0, len(windows) - 1, MOST_WINDOWS_FOR_SELECTION).round().astype(int)
    return [windows[index] for index in np.unique(chosen)]


def _final_fit(
    clean: Sequence[Window], short: Sequence[Window], start: Estimate, scales: Scales
) -> tuple[Estimate, dict[str, tuple[float, float]]]:
    """Short windows pin the inertia and long ones the slow drifts, so both count."""
    long = [piece for stretch in _joined(clean) for piece in _cut(stretch, LONG, scales)]
    long = _predictable(_moving(long, scales), start, scales)
    for added in (long, []):
        problem = _problem([short, added] if added else [short], FINE_STEP, scales)
        first = problem.settled(problem.estimate(start.structure, start.values))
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
    return all(bounds[name][0] <= 0 <= bounds[name][1] for name in amounts)


def _moving(windows: Sequence[Window], scales: Scales) -> list[Window]:
    """Those with motion, or all if none has any."""
    least = 0.02 * scales.position
    moving = [w for w in windows if np.ptp(w.motion.position[w.samples]) > max(10 * w.motion.noise, least)]
    return moving or list(windows)


def _cut(window: Window, length: float, scales: Scales) -> list[Window]:
    """Equal pieces of about that length, with enough samples to fit a first state and more."""
    begin, end = window.span
    count = min(math.ceil((end - begin) / (length * scales.time)), len(window.samples) // 10)
    return [Window(window.motion, piece) for piece in np.array_split(window.samples, max(count, 1))]


def _joined(windows: Iterable[Window]) -> list[Window]:
    runs: list[list[Window]] = []
    for window in windows:
        last = runs[-1][-1] if runs else None
        if last and last.motion is window.motion and last.samples[-1] + 1 == window.samples[0]:
            runs[-1].append(window)
        else:
            runs.append([window])
    return [Window(run[0].motion, np.concatenate([window.samples for window in run])) for run in runs]


def _problem(
    groups: Sequence[Sequence[Window]], step: float, scales: Scales, loss: Loss = EFFICIENT
) -> Shooting:
    """Samples closer than one step are thinned out; the torque between them still counts in full."""
    thinned = []
    for window in (window for group in groups for window in group):
        period = np.ptp(window.span) / (len(window.samples) - 1)
        stride = min(round(step * scales.time / period), len(window.samples) // 10)
        thinned.append(Window(window.motion, window.samples[:: max(stride, 1)]))
    labels = [label for label, group in enumerate(groups) for _ in group]
    return Shooting(Windows(thinned, step * scales.time), scales, labels, loss)


def _settled(windows: Sequence[Window], estimate: Estimate, scales: Scales) -> tuple[Shooting, Estimate]:
    problem = _problem([windows], COARSE_STEP, scales, WARY)
    return problem, problem.settled(problem.estimate(estimate.structure, estimate.values), rounds=3)


def _predictable(windows: list[Window], estimate: Estimate, scales: Scales) -> list[Window]:
    """The windows, halved until the model can follow each: beyond that the loss has false minima."""
    accepted = []
    while windows:
        problem, settled = _settled(windows, estimate, scales)
        nudge = 1e-6 * scales.position
        nudged = problem.restarted(settled, settled.starts + np.array([nudge, 0.0]))
        change = np.abs(nudged.residual - settled.residual) / nudge
        halves = []
        bounds = pairwise(problem.windows.bounds)
        for window, error, (a, b) in zip(windows, settled.errors, bounds, strict=True):
            drifted = error > (DRIFT * np.ptp(problem.windows.measured[a:b])) ** 2
            lost = drifted or change[a:b].max() > MAGNIFICATION
            if lost and np.ptp(window.span) > 1.5 * SHORT * scales.time and len(window.samples) >= 20:
                halves += [Window(window.motion, half) for half in np.array_split(window.samples, 2)]
            else:
                accepted.append(window)
        windows = halves
    return accepted


def _blocks(short: Sequence[Window], long: Sequence[Window]) -> list[Mask]:
    """Masks over short and long windows together, each for one consecutive part of the data."""
    order = {motion: index for index, motion in enumerate(dict.fromkeys(w.motion for w in (*short, *long)))}
    places = np.array([order[w.motion] + w.samples.mean() / len(w.motion.time) for w in (*short, *long)])
    edges = [part[0] for part in np.array_split(places[: len(short)], min(2 * FOLDS, len(short)))]
    labels = np.searchsorted(edges[1:], places, side="right")
    return [labels == label for label in np.unique(labels)]
