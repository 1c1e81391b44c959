"""What a report is about: the runs, files, model and gains behind the paths that it was given."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from identification import IdentificationError, Model, Record, load_model
from rig.config.gains import FORMAT as GAINS_FORMAT
from rig.config.gains import Tuning, load_tuning
from rig.errors import InputError
from rig.records.formats.detection import measurement_files
from rig.records.loading import Source, load_records
from rig.records.table import SIMULATED_NOTE, Notify
from rig.runs.folder import list_runs
from rig.runs.run import Run, is_run, load_run

Loaded = TypeVar("Loaded")


@dataclass(frozen=True, eq=False)
class Entry:
    """A run, or a foreign file."""

    name: str
    run: Run | None
    record: Record | None
    """None for a run that identification may not use: aborted, or too short."""
    named: bool
    """Asked for by name, and not only found in a folder."""
    simulated: bool
    """From the simulator, directly or as an export."""

    @property
    def controlled(self) -> bool:
        run = self.run
        return run is not None and bool(run.metadata["model"] or np.isfinite(run["reference"]).any())

    @property
    def origin(self) -> str | None:
        """Which rig a run comes from, in words."""
        if self.run is None:
            return None
        simulation = self.run.metadata["simulation"]
        if simulation:
            return f"the simulated plant ‘{simulation['plant']}’"
        return f"the bench ‘{self.run.metadata['bench']['name']}’"


@dataclass
class Inputs:
    entries: list[Entry] = field(default_factory=list)
    model: Model | None = None
    model_path: Path | None = None
    tuning: Tuning | None = None
    gains_path: Path | None = None
    unreadable: list[str] = field(default_factory=list)
    """One message for each file that could not be read."""
    notes: list[str] = field(default_factory=list)
    """Every choice made in reading."""

    @property
    def runs(self) -> list[Run]:
        return [entry.run for entry in self.entries if entry.run]


def gathered(
    sources: Sequence[Source],
    model: Model | str | os.PathLike[str] | None,
    gains: Tuning | str | os.PathLike[str] | None,
    reading: Mapping[str, Any],
    notify: Notify | None,
) -> Inputs:
    """Read everything. A damaged run is listed and passed over, as long as something else can be shown."""
    inputs = Inputs()

    def note(text: str) -> None:
        inputs.notes.append(text)
        if notify:
            notify(text)

    folders = [Path(source) for source in sources if not isinstance(source, Run) and Path(source).is_dir()]
    inputs.model, inputs.model_path = _chosen(model, load_model, "golfrig-model", folders, inputs, note)
    inputs.tuning, inputs.gains_path = _chosen(gains, load_tuning, GAINS_FORMAT, folders, inputs, note)
    options = {
        "angle": inputs.model is None or inputs.model.energy in ("pendulum", "rotor"),
        "notify": note,
        **reading,
    }

    files: dict[Path, tuple[Path, bool]] = {}
    for source in sources:
        path = source.path if isinstance(source, Run) else Path(source)
        if path.is_dir():
            files |= {p.resolve(): files.get(p.resolve(), (p, False)) for p in _content(path, inputs)}
        elif path.is_file():
            files[path.resolve()] = (path, True)
        else:
            raise InputError(f"There is no file or folder {path}. Name runs, or a folder of them.")
    for path, named in files.values():
        try:
            inputs.entries.append(_entry(path, named, options, note))
        except InputError as error:
            # A foreign file's refusal is mostly a question that the user has to answer with an option.
            if path.suffix not in (".parquet", ".journal"):
                raise
            inputs.unreadable.append(str(error))
    if not inputs.entries:
        places = ", ".join(map(str, folders)) or "what was given"
        raise InputError(" ".join(inputs.unreadable) or f"There are no runs in {places}. Check the path.")
    return inputs


def _content(folder: Path, inputs: Inputs) -> list[Path]:
    """A folder's runs or, if it has none, its measurement files."""
    damaged: list[InputError] = []
    runs = list_runs(folder, damaged.append)
    inputs.unreadable += map(str, damaged)
    if runs or damaged:
        return [run.path for run in runs]
    return measurement_files(folder)


def _entry(path: Path, named: bool, options: Mapping[str, Any], note: Notify) -> Entry:
    if not is_run(path):
        notes: list[str] = []
        (imported,) = load_records(path, **{**options, "notify": notes.append})
        for text in notes:
            note(text)
        return Entry(path.name, None, imported, named, f"{path.name}: {SIMULATED_NOTE}" in notes)
    run = load_run(path)
    # Reading the columns checks them, so that damage shows here and not half-way through a figure.
    empty = not len(run["time"])
    record = None
    if not empty and (run.status == "completed" or options.get("include_aborted")):
        try:
            (record,) = load_records(run, **options)
        except InputError as error:
            note(str(error))
    return Entry(path.name, run, record, named, bool(run.metadata["simulation"]))


def _chosen(
    given: Loaded | str | os.PathLike[str] | None,
    load: Callable[[Path], Loaded],
    kind: str,
    folders: Sequence[Path],
    inputs: Inputs,
    note: Notify,
) -> tuple[Loaded | None, Path | None]:
    """What was given, or else the newest file of this kind in the folders."""
    if isinstance(given, str | os.PathLike):
        return load(Path(given)), Path(given)
    if given is not None:
        return given, None
    found = [path for folder in folders for path in folder.glob("*.json") if _is_of_kind(path, kind)]
    if not found:
        return None, None
    # A copy or a checkout can give all files one time; model-10 then comes after model-2 and model.
    path = max(found, key=lambda path: (path.stat().st_mtime, len(path.name), path.name))
    note(f"{path.name}: taken as the folder's newest {kind.removeprefix('golfrig-')} file")
    try:
        return load(path), path
    except (InputError, IdentificationError) as error:
        inputs.unreadable.append(str(error))
        return None, None


def _is_of_kind(path: Path, kind: str) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return f'"{kind}"'.encode() in file.read(4096)
