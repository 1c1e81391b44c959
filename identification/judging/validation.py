"""Judge a model by free-running prediction."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from identification.errors import IdentificationError
from identification.model.findings import Score
from identification.model.mechanics import Dynamics
from identification.model.model import Model
from identification.model.simulation import Windows, longest_step
from identification.shown import Shown
from identification.signals.ages import aged
from identification.signals.motion import Motion, as_records, motions_of, without_ringing
from identification.signals.record import Array, Record
from identification.signals.windows import Window

# Stands in for a prediction that has diverged, so that every figure stays a finite number.
FAR_AWAY = 1e15
# Periods of a belt's ringing from which its first state is taken, within the first quarter of a prediction.
FIRST_RINGS = 6


@dataclass(frozen=True, eq=False)
class Prediction:
    """One record against the model, at the samples that have a position."""

    name: str
    time: Array
    measured: Array
    predicted: Array

    @property
    def residual(self) -> Array:
        return self.measured - self.predicted

    @property
    def cumulative_error(self) -> Array:
        """The paper's e(k) = Σ (measured − predicted)²."""
        return np.cumsum(self.residual**2)

    @property
    def rms(self) -> float:
        return math.sqrt(np.mean(self.residual**2))


@dataclass(frozen=True, eq=False)
class Validation(Shown):
    records: tuple[Prediction, ...]
    horizon: float | None
    motion: float
    """RMS of the measured position about each window's mean: the error of knowing no dynamics."""
    unit: str = "rad"

    @property
    def rms(self) -> float:
        """Over all samples, in the position's unit."""
        return math.sqrt(np.mean(np.concatenate([record.residual for record in self.records]) ** 2))

    @property
    def relative_error(self) -> float:
        return self.rms / self.motion

    @property
    def passed(self) -> bool:
        return self.score.passed

    @property
    def score(self) -> Score:
        return Score(self.rms, self.relative_error, self.horizon, tuple(r.name for r in self.records))


def validate(model: Model, records: Record | Iterable[Record], *, horizon: float | None = None) -> Validation:
    """Predict each record from its first state and its torque alone.

    The prediction restarts from the smoothed measured state every `horizon` seconds, and after a long gap.
    """
    listed = as_records(records, model.gear_ratio)
    motions = [[aged(motion, model.sources) for motion in motions_of(record)] for record in listed]
    return replace(judged(partial(predict, model.dynamics()), motions, horizon), unit=model.position_unit)


def predict(dynamics: Dynamics, windows: list[Window]) -> Array:
    first = windows[0].motion
    step = longest_step(dynamics, first.time, float(first.position[0]))
    starts = _first_states(dynamics, windows, step) if dynamics.mechanics.resonance else None
    return np.asarray(Windows(windows, step).simulate([dynamics], starts)[0])


def _first_states(dynamics: Dynamics, windows: list[Window], step: float) -> Array:
    """The encoder shows neither a belt's twist nor the load's speed, so a few rings of it have to."""
    m = dynamics.mechanics
    rate = math.tau * (m.resonance or 0.0)
    ends = [w.motion.time[w.samples].searchsorted(w.span[0] + FIRST_RINGS * math.tau / rate) for w in windows]
    heads = Windows(
        [
            Window(w.motion, w.samples[: max(min(end, len(w.samples) // 4), 1)])
            for w, end in zip(windows, ends, strict=True)
        ],
        step,
    )
    calm = {motion: without_ringing(motion, rate) for motion in {w.motion for w in windows}}
    best = np.zeros((len(windows), 4))
    best[:, 0] = heads.measured[heads.bounds[:-1]]
    best[:, 1] = [Window(calm[w.motion], w.samples).start[1] for w in windows]
    twist = m.backlash / 2 + 2 * max(np.std(motion.measured - motion.position) for motion in calm.values())
    # A search on a shrinking grid, since backlash and sticking leave no slope to follow.
    moves = (
        np.array([(0.0, 0.0, 0.0, 0.0), *product((0.0,), *[(-1.0, 0.0, 1.0)] * 3)])
        * twist
        * [0, rate / 4, 1, rate]
    )
    for size in 0.7 ** np.arange(16):
        tries = np.concatenate([best + size * moves[:, None], [best * [1, 0, 1, 0]]])
        errors = heads.sums((heads.simulate([dynamics] * len(tries), tries) - heads.measured) ** 2)
        best = tries[np.nan_to_num(errors, nan=np.inf).argmin(axis=0), np.arange(len(windows))]
    return best


def judged(
    predictor: Callable[[list[Window]], Array], records: Sequence[Sequence[Motion]], horizon: float | None
) -> Validation:
    """The validation of any predictor, on the motions of each record."""
    if horizon is not None and not 0 < horizon < math.inf:
        raise IdentificationError(
            f"The horizon is {horizon} s. Give a positive time, or none for a free run."
        )
    predictions, squares = [], 0.0
    for motions in records:
        windows = [window for motion in motions for window in _restarted(motion, horizon)]
        pieces = [window.motion.measured[window.samples] for window in windows]
        squares += sum(len(piece) * float(piece.var()) for piece in pieces)
        predicted = np.nan_to_num(predictor(windows), nan=FAR_AWAY).clip(-FAR_AWAY, FAR_AWAY)
        time = np.concatenate([motion.time for motion in motions])
        predictions.append(Prediction(motions[0].record.name, time, np.concatenate(pieces), predicted))
    # Standing still, a model that is right to within the noise has not failed.
    floor = max(
        1e-9, *(10 * motion.noise for motions in records for motion in motions if not motion.moved), 0
    )
    spread = math.sqrt(squares / sum(len(prediction.time) for prediction in predictions))
    return Validation(tuple(predictions), horizon, max(spread, floor))


def _restarted(motion: Motion, horizon: float | None) -> list[Window]:
    samples = np.arange(len(motion.time))
    if horizon is None:
        return [Window(motion, samples)]
    period = float(np.median(np.diff(motion.time)))
    if horizon < 2 * period:
        raise IdentificationError(
            f"A horizon of {horizon:g} s predicts nothing: the samples of {motion.record.name} are "
            f"{period:g} s apart. Give a longer one."
        )
    restarts = 1 + np.flatnonzero(np.diff((motion.time - motion.time[0]) // horizon))
    return [Window(motion, piece) for piece in np.split(samples, restarts)]
