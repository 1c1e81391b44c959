"""Least simulation error over windows, each with a first state of its own, under a robust loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from identification.fitting.steps import best_steps
from identification.model.mechanics import Dynamics
from identification.model.simulation import Windows
from identification.model.structure import Structure, Values
from identification.signals.record import Array
from identification.signals.scales import Scales


class Loss(NamedTuple):
    quantile: float
    """Of the windows' errors, which counts as typical."""
    knee: float
    """A window whose RMS error is this many times the typical one counts half."""
    reach: float
    """In that quantile a window weighs as its travel, up to this many times the mean travel."""


# The wary loss holds out against disturbances in half of the windows, but wastes clean data.
WARY = Loss(quantile=0.4, knee=1.0, reach=0.5)
EFFICIENT = Loss(quantile=0.5, knee=2.5, reach=math.inf)
NUDGE = 1e-6
STEEPEST = 2.0
"""The curvature that a window may have, in that of the steepest fifth of the windows."""
Variant: TypeAlias = tuple[Structure, Values]


@dataclass(frozen=True, eq=False)
class Estimate:
    structure: Structure
    values: Values
    starts: Array
    """First state of each window, shape (windows, states)."""
    residual: Array
    errors: Array
    """Mean squared residual of each window."""


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Each window's mean squared error as a quadratic in the parameters, its first state fitted anew."""

    grams: Array
    """Shape (windows, n + 1, n + 1): the error after a step δ is [δ, −1]ᵀ·gram·[δ, −1]."""
    start_steps: Array
    """Shape (windows, states, n + 1): the first state then moves by −start_steps·[δ, −1]."""
    by_start: Array
    """Shape (states, samples): how the prediction follows the first state."""
    start_gains: Array
    """Shape (windows, states, states): from a sum of `by_start` times a residual to a first state's step."""

    def errors(self, step: Array) -> Array:
        extended = np.append(step, -1.0)
        return np.asarray(self.grams @ extended @ extended).clip(min=0.0)

    def of(self, columns: Sequence[int]) -> "Linearisation":
        kept = [*columns, -1]
        return replace(self, grams=self.grams[:, kept][:, :, kept], start_steps=self.start_steps[:, :, kept])


class Shooting:
    """The fitting problem on groups of windows: short ones (group 0) and perhaps long ones.

    The loss of a window is log(1 + error/typical error of its group), so every group has the same
    say whatever the size of its errors, and a disturbed window has little.
    """

    def __init__(self, windows: Windows, scales: Scales, groups: Sequence[int], loss: Loss) -> None:
        self.loss = loss
        self.windows = windows
        self.scales = scales
        self.groups = np.array(groups)
        self.shares = windows.counts / np.bincount(self.groups, windows.counts)[self.groups]
        # A long run from the start of a record begins where a prediction would. With a free first state it
        # would take a steady drift for an offset.
        self._free = np.array([w.samples[0] > 0 for w in windows.windows]) | (self.groups == 0)
        travel = np.array([np.abs(w.motion.velocity[w.samples]).sum() + 1e-100 for w in windows.windows])
        members = (np.flatnonzero(self.groups == group) for group in np.unique(self.groups))
        self._members = [(own, np.minimum(travel[own], loss.reach * travel[own].mean())) for own in members]

    def estimate(self, structure: Structure, values: Values, starts: Array | None = None) -> Estimate:
        if starts is None:
            starts = self._ringing_starts if "belt" in structure.terms else self.windows.starts
        return self.estimates(structure, values, [starts])[0]

    @cached_property
    def _ringing_starts(self) -> Array:
        """What the smoothing took out of the start of a window is taken for the belt's ringing."""
        starts, rate = np.pad(self.windows.starts, ((0, 0), (0, 2))), self.scales.resonance
        for start, window in zip(starts, self.windows.windows, strict=True):
            motion, first = window.motion, window.samples[0]
            near = slice(*motion.time.searchsorted(motion.time[first] + np.array([-2.0, 2.0]) / rate))
            if first > 0:
                phase = rate * (motion.time[near] - motion.time[first])
                waves = np.column_stack([np.cos(phase), np.sin(phase)])
                angle, speed = np.linalg.lstsq(
                    waves, motion.measured[near] - motion.position[near], rcond=0.1
                )[0]
                start[0] += angle
                start[2:] = np.array([angle, speed * rate]) / (1 - self.scales.motor_share)
        return starts

    def estimates(self, structure: Structure, values: Values, starts: Sequence[Array]) -> list[Estimate]:
        """One model from several sets of first states."""
        residuals = self._residuals([structure.dynamics(values, self.scales.gain)] * len(starts), starts)
        errors = self.windows.sums(residuals**2) / self.windows.counts
        return [Estimate(structure, values, *own) for own in zip(starts, residuals, errors, strict=True)]

    def _residuals(self, models: Sequence[Dynamics], starts: Sequence[Array]) -> Array:
        residuals = self.windows.simulate(models, np.array(starts))
        np.subtract(self.windows.measured, residuals, out=residuals)
        far = 1e3 * self.scales.position
        if not -far < residuals.min() <= residuals.max() < far:
            return np.asarray(np.nan_to_num(residuals, nan=far).clip(-far, far))
        return residuals

    def typical(self, errors: Array) -> Array:
        """For each window, the typical error of its group. Windows near rest are too easy to count fully."""
        typical = np.zeros_like(errors)
        for own, weights in self._members:
            order = errors[own].argsort()
            reached = weights[order].cumsum()
            typical[own] = errors[own[order[reached.searchsorted(self.loss.quantile * reached[-1])]]]
        return typical + (1e-6 * self.scales.position) ** 2

    def weights(self, errors: Array) -> Array:
        return np.asarray(self.shares / (self.loss.knee**2 * self.typical(errors) + errors))

    def room(self, estimate: Estimate) -> Array:
        """How far each parameter may move down and up, in its typical size."""
        structure, values = estimate.structure, estimate.values
        room = (self.limits(structure) - [values[name] for name in structure.free]) / self.sizes(structure)
        return np.array([room[0].clip(max=0.0), room[1].clip(min=1e-12)])

    def sizes(self, structure: Structure) -> Array:
        return np.array([structure.parameter(name).size(self.scales) for name in structure.free])

    def limits(self, structure: Structure) -> Array:
        declared = map(structure.parameter, structure.free)
        limits = [p.search(self.scales) if p.search else (p.lower, p.upper) for p in declared]
        return np.reshape(limits, (-1, 2)).T

    def linearise(
        self, estimate: Estimate, others: Sequence[Variant] = (), fixed: bool = False, nudge: float = NUDGE
    ) -> Linearisation:
        """Per typical size of each free parameter unless they are `fixed`, and on the way to the others."""
        structure, values = estimate.structure, estimate.values
        nudges = [] if fixed else zip(structure.free, nudge * self.sizes(structure), strict=True)
        variants = [(structure, values | {name: values[name] + step}) for name, step in nudges]
        n, scales = structure.states, self.scales
        nudged = n + len(variants)
        variants = [(structure, values)] * n + variants + list(others)
        sizes = np.array(
            [scales.position, scales.velocity, scales.velocity / (scales.resonance or 1), scales.velocity][:n]
        )
        starts = [estimate.starts + nudge * step for step in np.diag(sizes)]
        starts += [estimate.starts] * (len(variants) - n)
        rows = np.empty((len(variants) + 1, len(estimate.residual)))
        models = [own.dynamics(given, self.scales.gain) for own, given in variants]
        np.subtract(estimate.residual, self._residuals(models, starts), out=rows[:-1])
        rows[:nudged] /= nudge
        rows[-1] = estimate.residual
        full = np.array([rows[:, a:b] @ rows[:, a:b].T for a, b in pairwise(self.windows.bounds.tolist())])
        full /= self.windows.counts[:, None, None]
        # A window that starts stuck says nothing about its first speed.
        ridge = 1e-6 * self.scales.position**2 + 1e-12 * full[:, :n, :n].trace(axis1=1, axis2=2)
        inverse = np.linalg.inv(full[:, :n, :n] + ridge[:, None, None] * np.eye(n))
        # Through backlash, the encoder does not show the state that a record starts in.
        inverse *= self._free[:, None, None] | ("backlash" in structure.terms)
        start_steps = inverse @ full[:, :n, n:]
        grams = full[:, n:, n:] - full[:, n:, :n] @ start_steps
        return Linearisation(
            self._flattened(grams, estimate) if "backlash" in structure.terms and not fixed else grams,
            sizes[:, None] * start_steps,
            rows[:n],
            sizes[:, None] * inverse / self.windows.counts[:, None, None],
        )

    def _flattened(self, grams: Array, estimate: Estimate) -> Array:
        """A window in which the teeth rattle has huge slopes, which hold for no step of useful size.

        Left as they are, they would pin every parameter to where it is.
        """
        free = len(estimate.structure.free)
        curvature = grams.diagonal(axis1=1, axis2=2)[:, :free] * self.weights(estimate.errors)[:, None]
        steepness = np.median(curvature / np.quantile(curvature, 0.8, axis=0).clip(min=1e-200), axis=1)
        factors = np.ones(grams.shape[:2])
        factors[:, :-1] = (STEEPEST / steepness.clip(min=STEEPEST))[:, None]
        return np.asarray(grams * factors[:, :, None] * factors[:, None, :])

    def begun(self, structure: Structure, values: Values, rounds: int = 2) -> Estimate:
        estimate = self.estimate(structure, values)
        best = self.settled(estimate, rounds)
        # Inside the play, no small change of the twist has any effect. So both of its ends are tried too.
        for side in (-0.5, 0.5) if rounds > 1 and values.get("backlash") else ():
            starts = estimate.starts + side * values["backlash"] * np.eye(4)[2]
            best = self._best_of(best, self.settled(self.estimate(structure, values, starts), rounds))
        return best

    def unstuck(self, estimate: Estimate) -> Estimate:
        """With fresh first states where those are better. Some found under a worse model lead nowhere."""
        return self._best_of(estimate, self.begun(estimate.structure, estimate.values))

    def settled(self, estimate: Estimate, rounds: int = 2) -> Estimate:
        """With the first states fitted and the parameters left alone."""
        for _ in range(rounds):
            linear = self.linearise(estimate, fixed=True)
            # Near sticking, the full correction overshoots.
            for share in (1.0, 0.3):
                estimate = self._corrected(estimate, linear, share)
        return estimate

    def fit(
        self, start: Estimate, iterations: int, tolerance: float, nudge: float = NUDGE
    ) -> tuple[Estimate, Linearisation]:
        """Levenberg-Marquardt, until an iteration gains less than the share `tolerance` of the error."""
        estimate, damping = start, 1e-6
        names, sizes, limits = start.structure.free, self.sizes(start.structure), self.limits(start.structure)
        linear = self.linearise(estimate, nudge=nudge)
        for _ in range(iterations if names else 0):
            reachable = linear.errors(np.zeros(len(names)))
            knee = self.loss.knee**2 * self.typical(reachable)
            gram = np.tensordot(self.weights(reachable), linear.grams, 1)
            gain, room = 0.0, self.room(estimate).clip(-1.0, 1.0)
            while gain <= 0 and damping < 100:
                (step,) = best_steps(gram[None], room, damping)
                vector = np.clip([estimate.values[name] for name in names] + step * sizes, *limits)
                starts = estimate.starts - linear.start_steps @ np.append(step, -1.0)
                values = estimate.values | dict(zip(names, map(float, vector), strict=True))
                trial = self._best_of(*self.estimates(start.structure, values, [starts, estimate.starts]))
                trial = self._corrected(trial, linear)
                gain = float(self.shares @ np.log((knee + estimate.errors) / (knee + trial.errors)))
                damping = damping / 10 if gain > 0 else max(30 * damping, 1e-3)
            if gain > 0:
                estimate, linear = trial, self.linearise(trial, nudge=nudge)
            if gain * (1 + self.loss.knee**2) < tolerance * self.shares.sum():
                break
        return estimate, linear

    def _corrected(self, estimate: Estimate, linear: Linearisation, share: float = 1.0) -> Estimate:
        """After one correction of the first states."""
        slopes = self.windows.sums(linear.by_start * estimate.residual).T
        starts = estimate.starts + share * (linear.start_gains @ slopes[:, :, None])[:, :, 0]
        return self._best_of(estimate, self.estimate(estimate.structure, estimate.values, starts))

    def _best_of(self, estimate: Estimate, moved: Estimate) -> Estimate:
        """Window by window, since sticking can spoil a step of the first state in any one of them."""
        better = moved.errors < estimate.errors
        return replace(
            estimate,
            starts=np.where(better[:, None], moved.starts, estimate.starts),
            residual=np.where(better.repeat(self.windows.counts), moved.residual, estimate.residual),
            errors=np.minimum(moved.errors, estimate.errors),
        )
