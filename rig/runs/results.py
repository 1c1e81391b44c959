"""What a controlled run achieved. Every figure comes from the recorded encoder data."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.swing_up import BALANCING
from identification.shown import Shown
from rig.config.gains import Tuning
from rig.runs.run import Run

_SETTLED = 0.001
_IMPACT_WINDOW = 0.06
_FEWEST_IMPACT_SAMPLES = 8


@dataclass(frozen=True)
class Result(Shown):
    runs: tuple[Run, ...]
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    """Doubts about the model and the bench, those that the runs raised included."""
    grade: str | None = field(default=None, kw_only=True)
    """The model's."""

    def summary(self) -> dict[str, Any]:
        """The runs' paths and the figures, as JSON values."""
        figures = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return figures | {"runs": [str(run.path) for run in self.runs], "warnings": list(self.warnings)}


@dataclass(frozen=True)
class Held(Result):
    target: float
    error: float
    """rad from the target at the end of the run."""
    settling_time: float | None
    """Seconds after which the error stayed within 1 mrad. None if it did not."""


@dataclass(frozen=True)
class Putted(Result):
    target_speed: float
    speeds: tuple[float | None, ...]
    """rad/s at position 0, for each stroke. None where too few samples were taken there."""
    speed: float | None
    """Their mean."""
    spread: float | None
    """Their sample standard deviation, if there are two or more."""
    tracking_rms: float

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"speeds": list(self.speeds)}


@dataclass(frozen=True)
class SwungUp(Result):
    torque: float
    time_to_upright: float
    balance_error: float
    """rad from upright at the end of the balance."""


@dataclass(frozen=True)
class Controlled(Result):
    tracking_rms: float | None
    """None if the controller sets no `reference`."""


@dataclass(frozen=True)
class Tuned(Result):
    tuning: Tuning
    path: Path
    """Of the gains file."""

    def summary(self) -> dict[str, Any]:
        tuning = self.tuning
        return {
            "runs": [str(run.path) for run in self.runs],
            "warnings": list(self.warnings),
            "grade": self.grade,
            "gains": str(self.path),
            "bandwidth": tuning.gains.bandwidth,
            "resonance": tuning.transmission.resonance,
            "delay": tuning.transmission.delay,
            "compliance": tuning.transmission.compliance,
            "margins": asdict(tuning.margins),
        }


def held(run: Run, target: float) -> Held:
    time, position = _club(run)
    outside = np.flatnonzero(np.abs(position - target) > _SETTLED)
    first = outside[-1] + 1 if outside.size else 0
    settling_time = float(time[first]) if first < time.size else None
    return Held((run,), target, float(position[-1] - target), settling_time)


def putted(runs: list[Run], target_speed: float) -> Putted:
    speeds = tuple(stroke_speed(run) for run in runs)
    known = [speed for speed in speeds if speed is not None]
    return Putted(
        tuple(runs),
        target_speed,
        speeds,
        speed=float(np.mean(known)) if known else None,
        spread=float(np.std(known, ddof=1)) if len(known) > 1 else None,
        tracking_rms=float(np.sqrt(np.mean([(tracking_rms(run) or 0.0) ** 2 for run in runs]))),
    )


def swung_up(run: Run, torque: float) -> SwungUp:
    balancing = np.flatnonzero((run["phase"] == BALANCING) & np.isfinite(run["reference"]))
    error = run["position"][balancing[-1]] - run["reference"][balancing[-1]]
    return SwungUp((run,), torque, float(run["time"][balancing[0]]), float(error))


def tracking_rms(run: Run) -> float | None:
    error = run["position"] - run.columns.get("stretch", 0.0) - run["reference"]
    error = error[np.isfinite(error)]
    return float(np.sqrt(np.mean(error**2))) if error.size else None


def stroke_speed(run: Run) -> float | None:
    """The slope of a cubic through the encoder's angles around the first passage of 0 after the backswing."""
    time, position = _club(run)
    top = int(np.argmin(position))
    crossing = top + int(np.argmax(position[top:] >= 0.0))
    if crossing == top:
        return None
    pair = slice(crossing - 1, crossing + 1)
    offset = time - np.interp(0.0, position[pair], time[pair])
    near = np.abs(offset) <= _IMPACT_WINDOW
    if min(np.sum(near & (offset < 0)), np.sum(near & (offset > 0))) < _FEWEST_IMPACT_SAMPLES / 2:
        return None
    return float(np.polynomial.polynomial.polyfit(offset[near], position[near], 3)[1])


def _club(run: Run) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Time and the encoder's angle less the belt's stretch, where there is a measurement."""
    position = run["position"] - run["stretch"]
    seen = np.isfinite(position)
    return run["time"][seen], position[seen]
