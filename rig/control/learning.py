"""From earlier strokes to the share by which the next one is planned faster.

Each stroke shows the correction that it would have needed. That is a Gaussian process over speed and
time: part is common to all speeds, part belongs to a neighbourhood, and part drifts as the rig warms.
The correction that a stroke used does not enter what it shows, so there is no loop that could diverge.
"""

import math
from collections.abc import Sequence

import numpy as np

from rig.runs.impact import Array
from rig.runs.memory import Lesson

LARGEST = 0.05
"""A rig that needs more needs a new model."""

_PARTS = ((0.01, math.inf), (0.006, 0.6), (0.0012, 0.12))
"""Standard deviation of each, and the change in the speed's logarithm over which it holds."""
_DRIFT = 0.0002
"""Per √stroke."""
_SCATTER = 0.0005
_SURPRISE = 4.0
"""Standard deviations from which a stroke counts only if the next one bears it out."""
_PAUSE = 1200.0
"""Seconds after which the rig has cooled."""
_FRESH_START = 400.0
"""Strokes' worth of drift that such a pause, or a surprise that was borne out, stands for."""


def correction(lessons: Sequence[Lesson], speed: float, now: float) -> float:
    believed, age = _believed(lessons)
    if lessons and now - lessons[-1].time > _PAUSE:
        age += _FRESH_START
    return min(max(_expected(believed, speed, age + 1.0)[0], -LARGEST), LARGEST)


def _needed(lesson: Lesson) -> float:
    return (1.0 + lesson.correction) / (1.0 + lesson.error) - 1.0


def _believed(lessons: Sequence[Lesson]) -> tuple[list[tuple[Lesson, float]], float]:
    """The lessons without lone surprises, each with its age in strokes, and the age after the last."""
    believed: list[tuple[Lesson, float]] = []
    age, doubted = 0.0, 0.0
    for index, lesson in enumerate(lessons):
        age += _FRESH_START if index and lesson.time - lessons[index - 1].time > _PAUSE else 1.0
        mean, variance = _expected(believed, lesson.speed, age)
        surprise = (_needed(lesson) - mean) / math.sqrt(variance + _noise(lesson))
        if abs(surprise) > _SURPRISE:
            if surprise * doubted <= 0.0:
                doubted = surprise
                continue
            age += _FRESH_START
        doubted = 0.0
        believed.append((lesson, age))
    return believed, age


def _noise(lesson: Lesson) -> float:
    return _SCATTER**2 + lesson.doubt**2


def _expected(believed: list[tuple[Lesson, float]], speed: float, age: float) -> tuple[float, float]:
    """Mean and variance of the correction that is needed."""
    pace = np.log([*(lesson.speed for lesson, _ in believed), speed])
    ages = np.array([*(at for _, at in believed), age])
    apart = pace[:, None] - pace
    covariance: Array = _DRIFT**2 * np.minimum.outer(ages, ages) * (1.0 + np.exp(-0.5 * (apart / 0.6) ** 2))
    for size, reach in _PARTS:
        covariance += size**2 * np.exp(-0.5 * (apart / reach) ** 2)
    noise = np.diag([_noise(lesson) for lesson, _ in believed])
    weights = np.linalg.solve(covariance[:-1, :-1] + noise, covariance[:-1, -1])
    needed = np.array([_needed(lesson) for lesson, _ in believed])
    return float(weights @ needed), float(covariance[-1, -1] - weights @ covariance[:-1, -1])
