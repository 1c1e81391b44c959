"""The options that every control command takes, and the steps that every one goes through."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from rig.cli import shell
from rig.cli.bench_options import BenchOptions
from rig.cli.model_text import grade_line
from rig.cli.modelling import OwnEnergyOption, OwnTermsOption, model_with_own_parts

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Job(BenchOptions):
    model: Annotated[Path, typer.Option(metavar="MODEL.json", help="This rig's model.")]
    bandwidth: Annotated[
        float | None, typer.Option(metavar="RAD_S", help="Of the feedback. Above 5 it needs `tune`.")
    ] = None
    force: Annotated[
        bool, typer.Option("--force", help="No checks of model and gains, no rehearsal. Limits still hold.")
    ] = False
    energy: OwnEnergyOption = None
    terms: OwnTermsOption = None
    note: Annotated[str, typer.Option(help="Text to keep with the run.")] = ""

    def perform(
        self,
        action: str,
        workflow: Callable[..., Result],
        limits: dict[str, float] | None = None,
        **arguments: Any,
    ) -> Result:
        """Load the model, open the bench, ask about `action`, and call the workflow."""
        model = model_with_own_parts(self.model, self.energy, self.terms)
        shell.messages.print(grade_line(model))
        if self.force:
            action += " FORCED: model and gains are unchecked, and there is no rehearsal."
        with self.opened(limits=limits) as bench:
            self.confirm(bench, action)
            return workflow(
                bench, model, bandwidth=self.bandwidth, force=self.force, note=self.note, **arguments
            )
