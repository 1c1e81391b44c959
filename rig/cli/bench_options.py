"""The options of every command that takes a bench, declared once."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli import shell
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.bench.bench import Bench
    from rig.config.bench import BenchConfig

Command = Callable[..., None]
BenchOption = Annotated[
    str,
    typer.Option(metavar="FILE|sim:PROTOCOL", help="A bench file, or a simulator such as sim:odrive-can."),
]


@dataclass(frozen=True, kw_only=True)
class BenchOptions:
    bench: BenchOption
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the runs.")] = shell.DEFAULT_OUT
    plant: Annotated[
        str | None,
        typer.Option(help="With sim: paper (default), belt, pendulum, soft, worn or a model file."),
    ] = None
    device: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="With sim: configure the drive, such as watchdog=false."),
    ] = None
    ball: Annotated[bool, typer.Option("--ball", help="With sim: tee a ball for each stroke.")] = False
    virtual_time: Annotated[
        bool, typer.Option("--virtual-time", help="With sim: faster than real time, repeatable.")
    ] = False
    seed: shell.SeedOption = 0
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Move the hardware without asking first.")] = False
    as_json: shell.JsonOption = False

    @contextmanager
    def opened(self, *, progress: bool = True, **overrides: Any) -> Iterator["Bench"]:
        """The bench, connected and with progress bars. `overrides` go to `open_bench`."""
        from hil_sim import parse_options
        from rig.bench.opening import open_bench
        from rig.cli.progress import ProgressBars
        from rig.runs.run import clamp_warning, load_run

        try:
            device = parse_options(" ".join(self.device or []))
        except ValueError as error:
            raise InputError(f"--device: {error}.") from error
        overrides |= {"plant": self.plant, "virtual_time": self.virtual_time, "seed": self.seed}
        with open_bench(self.bench, self.out, device=device, ball=self.ball, **overrides) as owned:
            shell.warned.extend(owned.config.unit_doubts.values())
            bars = ProgressBars(shell.messages)
            owned.observers.extend([bars] if progress else [])
            try:
                yield owned
            finally:
                shell.recorded.extend(owned.runs)
                bars.close()
                with suppress(InputError, OSError):
                    for warning in filter(None, (clamp_warning(load_run(path)) for path in owned.runs)):
                        shell.messages.print(f"Warning: {warning}", style="yellow")

    def confirm(self, bench: "Bench", action: str) -> None:
        """On hardware, show what is about to happen and ask."""
        if bench.simulator is not None:
            return
        self.ask(bench.config, action)

    def agrees(self, config: "BenchConfig", action: str) -> bool:
        """`ask`, for a job that can go on without the motion."""
        try:
            self.ask(config, action)
        except InputError as refusal:
            shell.messages.print(f"\n{refusal}")
            return False
        return True

    def ask(self, config: "BenchConfig", action: str) -> None:
        say = shell.messages.print
        say(f"The club on '{config.name}' ({config.drive.protocol}) is about to move.\n{action}")
        say(f"Limits: {config.limits}.")
        if self.yes:
            return
        say("Is everybody clear of the club, and the emergency stop at hand? [y/N] ", end="")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("Not confirmed, so nothing has moved. Answer y, or pass --yes.")


def with_options(group: type[BenchOptions] = BenchOptions, **defaults: Any) -> Callable[[Command], Command]:
    """Gives a command the fields of `group` as options. It receives them as its first argument."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def collecting(**arguments: Any) -> None:
            command(group(**{name: arguments.pop(name) for name in shared}), **arguments)

        _, *own = inspect.signature(command).parameters.values()
        options = [
            option.replace(kind=option.KEYWORD_ONLY, default=defaults.get(option.name, option.default))
            for option in (*own, *shared.values())
        ]
        collecting.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
        collecting.__annotations__ = {option.name: option.annotation for option in options}
        return collecting

    return decorate
