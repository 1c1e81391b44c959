"""From a command to calls of the Python API."""

import contextlib
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from identification import Model, load_model
from rig import control
from rig.bench.bench import Bench
from rig.config.tables import Table
from rig.control.preflight import GainsSource, vetted
from rig.errors import BenchError, InputError
from rig.runs.run import load_run
from rig.safety.state import STOP_MESSAGES
from rig.serve import commands
from rig.serve.commands import RefusedError
from rig.serve.stored_files import file_in
from rig.system.files import unused_path
from rig.workflows import session as recording
from rig.workflows.fitting import FitProcess


@dataclass(frozen=True)
class Deployed:
    """The model that holds and putts use. It is kept in memory: a later change of its file has no effect."""

    file: str
    model: Model


class Jobs:
    def __init__(self, bench: Bench, gains: GainsSource = None) -> None:
        self.bench = bench
        self.deployed: Deployed | None = None
        self._gains = gains

    def deploy(self, model: Model, path: Path) -> None:
        vetted(self.bench, model, self._gains, None, False)
        self.deployed = Deployed(path.name, model)

    def check(self, command: Table) -> None:
        """Refuse what can be refused at once. The API checks everything again."""
        if isinstance(command, commands.Excite):
            recording.require_within_limits(command, self.bench.config)
        if isinstance(command, commands.Hold | commands.Putt):
            self._model()
        if isinstance(command, commands.Identify) and set(command.runs) & set(command.validation):
            raise InputError("A model cannot be validated on a run that it is fitted to. Choose another.")

    def perform(self, command: Table, stop: threading.Event) -> dict[str, Any]:
        """Blocks until the command is done, and returns its figures."""
        bench, gains = self.bench, self._gains
        match command:
            case commands.Excite():
                given = command.model_dump(exclude_unset=True, exclude={"duration"})
                recording.excite(bench, duration=command.duration, **given)
            case commands.Session():
                session = recording.session(bench, method=command.method)
                return {"model": session.model_path.name}
            case commands.Hold(target=target, duration=duration, note=note):
                return control.hold(bench, self._model(), target, duration, gains=gains, note=note).summary()
            case commands.Putt(speed=speed, note=note):
                stroke = control.putt(bench, self._model(), speed, gains=gains, note=note)
                return stroke.summary()
            case commands.Identify():
                return {"model": self._identify(command, stop).name}
            case commands.Deploy():
                path = file_in(bench.out, command.model, ".json")
                self.deploy(load_model(path), path)
                return {"model": path.name}
            case commands.Clear():
                bench.clear()
        return {}

    def _model(self) -> Model:
        if self.deployed is None:
            raise RefusedError(
                "No model is deployed. Deploy one on the page, or start with --model.", "no_model"
            )
        return self.deployed.model

    def _identify(self, command: commands.Identify, stop: threading.Event) -> Path:
        bench = self.bench
        runs, validation = (
            [file_in(bench.out, name, ".parquet") for name in names]
            for names in (command.runs, command.validation)
        )
        for path in runs + validation:
            if (status := load_run(path).status) != "completed":
                raise InputError(f"{path.name} is {status}. Choose runs that were completed.")
        bench.announce("Identifying")
        with contextlib.closing(FitProcess(beside_a_run=False, method=command.method)) as fit:
            fit.submit(runs, validation)
            while not (fitted := fit.finished(0.05)):
                if stop.is_set():
                    raise BenchError(STOP_MESSAGES["stopped"], "stopped")
        path = unused_path(bench.out / "model.json")
        recording.publish_model(bench, fitted[1], path)
        return path
