"""The whole job in one go: excite, identify, validate, hold, putt, report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig.bench.bench import Bench
from rig.config.bench import BenchConfig
from rig.config.plan import Plan, default_plan
from rig.control import Held, Putted, hold, putt
from rig.errors import InputError
from rig.system.files import unused_path
from rig.workflows.session import Session, session

# With the pauses, the controllers and the report, this makes a minute.
_EXCITATION_SECONDS = 7.0
_HOLD_SECONDS = 3.0


@dataclass(frozen=True)
class Programme:
    """Everything that the demo moves."""

    plan: Plan
    target: float
    speed: float

    def __str__(self) -> str:
        controlled = f"Hold {self.target:g} rad for {_HOLD_SECONDS:g} s.\nPutt at {self.speed:g} rad/s."
        return "\n".join([*map(str, self.plan.runs), controlled])


@dataclass(frozen=True)
class Demo:
    session: Session
    held: Held
    putted: Putted
    report: Path

    def summary(self) -> dict[str, Any]:
        """The main facts, as JSON values."""
        return self.session.summary() | {
            "report": str(self.report),
            "target": self.held.target,
            "hold_error": self.held.error,
            "settling_time": self.held.settling_time,
            "target_speed": self.putted.target_speed,
            "speed": self.putted.speed,
        }


def programme(config: BenchConfig) -> Programme:
    """The default plan, shortened, then a hold and a putt well inside this bench's limits."""
    limits = config.limits
    return Programme(
        default_plan(config, _EXCITATION_SECONDS),
        target=min(0.6, limits.range[1] / 2),
        speed=min(3.0, 0.3 * limits.velocity),
    )


def demo(bench: Bench, *, method: str = "refined") -> Demo:
    """Run the programme. Runs, model and report go to new files in the bench's folder."""
    planned = programme(bench.config)
    first = len(bench.runs)
    with bench.job():
        learned = session(bench, planned.plan, method=method)
        try:
            held = hold(bench, learned.model, planned.target, _HOLD_SECONDS)
            putted = putt(bench, learned.model, planned.speed)
        except InputError as refusal:
            report = _report(bench, bench.runs[first:], learned.model_path)
            raise InputError(f"{refusal}\nThe demo ends here. What it measured is in {report}.") from refusal
    return Demo(learned, held, putted, _report(bench, bench.runs[first:], learned.model_path))


def _report(bench: Bench, runs: list[Path], model: Path) -> Path:
    bench.announce("Writing the report")
    # Imported here, so that matplotlib does not delay the first run.
    from rig.report import write_report

    path = unused_path(bench.out / f"{model.stem.replace('model', 'report')}.html")
    return write_report(runs, path, model=model).path
