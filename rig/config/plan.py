"""The plan file: which runs a session records."""

import os
from dataclasses import dataclass
from pathlib import Path

from rig.config.bench import BenchConfig
from rig.config.excitation import Excitation
from rig.config.tables import checked, read_toml, suggestion
from rig.errors import InputError

VERSION = 1


class PlannedRun(Excitation):
    """A `[[run]]` table."""

    note: str = ""
    validation: bool = False
    """Keep the run out of the fit, and judge the model on it."""


@dataclass(frozen=True)
class Plan:
    runs: tuple[PlannedRun, ...]


def default_plan(config: BenchConfig, duration: float = 10.0) -> Plan:
    """Chirp, sine and steps that swing the robot's club about 1 rad, then a multisine to validate on."""
    unit = min(1.0 / config.axis.gear_ratio, config.limits.torque / 1.5)
    return Plan(
        (
            PlannedRun(kind="chirp", amplitude=0.8 * unit, duration=duration, ease=True),
            PlannedRun(kind="sine", amplitude=unit, duration=duration, ease=True),
            PlannedRun(kind="step", amplitude=unit, duration=duration, ease=True, dwell=1.7),
            PlannedRun(
                kind="multisine", amplitude=1.48 * unit, duration=duration, ease=True, validation=True
            ),
        )
    )


def load_plan(path: str | os.PathLike[str]) -> Plan:
    content = read_toml(Path(path), "plan", VERSION)
    tables = content.pop("run", None)
    for key in content:
        raise InputError(f"{path}: Unknown key or table '{key}'. {suggestion(key, ['run', 'version'])}")
    if not isinstance(tables, list) or not tables:
        raise InputError(f"{path} holds no run. Give each one a [[run]] table, with double brackets.")
    runs = []
    for number, table in enumerate(tables, 1):
        try:
            runs.append(checked(PlannedRun, table, "run"))
        except InputError as error:
            raise InputError(f"{path}, run {number}: {error}") from error
    return Plan(tuple(runs))
