"""The runs and models in the bench's folder, as clients see them: by file name, never by path."""

import functools
import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from identification import IdentificationError, Model, load_model
from rig.errors import InputError
from rig.runs.run import Run, is_run, load_run

_OWN = re.compile(rb'"format": "golfrig-|<meta name="generator" content="golfrig">')

Entry = dict[str, Any]


def file_in(folder: Path, name: str, suffix: str) -> Path:
    for path in _files(folder, suffix):
        if path.name == name:
            return path
    raise InputError(f"There is no {suffix or 'uploaded'} file named {name!r} in the bench's folder.")


def own_file(folder: Path, name: str) -> Path:
    """A run, a model, gains or a report. Whatever else lies in the folder is not handed out."""
    for path in _files(folder, ""):
        if path.name == name:
            with path.open("rb") as file:
                if _OWN.search(file.read(4096)) if path.suffix in (".json", ".html") else is_run(path):
                    return path
    raise InputError(f"There is no run, model or report named {name!r} in the bench's folder.")


def run_entry(run: Run) -> Entry:
    summary = run.summary()
    del summary["path"]
    return {"file": run.path.name, **summary}


def model_entry(model: Model, path: Path) -> Entry:
    score = model.validation
    return {
        "file": path.name,
        "method": model.method,
        "trusted": model.trusted,
        "grade": model.grade,
        "grade_text": model.grade_text,
        "simulated": model.simulated,
        "warnings": model.warnings,
        "parameters": model.parameters,
        "units": model.units,
        "intervals": model.intervals,
        "runs": [source.name for source in model.sources],
        "validation": score and {**asdict(score), "passed": score.passed},
    }


def runs_in(folder: Path) -> list[Entry]:
    """Newest first."""
    entries = _entries(folder, ".parquet", _read_run)
    return sorted(entries, key=lambda entry: (entry["started"], entry["file"]), reverse=True)


def models_in(folder: Path) -> list[Entry]:
    """Newest first."""
    return _entries(folder, ".json", _read_model)


def _files(folder: Path, suffix: str) -> list[Path]:
    return [path for path in folder.glob(f"*{suffix}") if path.is_file()]


def _entries(folder: Path, suffix: str, read: Callable[[Path, int], Entry | None]) -> list[Entry]:
    stamped = sorted(((path.stat().st_mtime_ns, path) for path in _files(folder, suffix)), reverse=True)
    return [entry for changed, path in stamped if (entry := read(path, changed))]


@functools.lru_cache(maxsize=10_000)
def _read_run(path: Path, _changed: int) -> Entry | None:
    try:
        return run_entry(load_run(path)) if is_run(path) else None
    except (InputError, KeyError):
        return None


@functools.lru_cache(maxsize=1000)
def _read_model(path: Path, _changed: int) -> Entry | None:
    try:
        return model_entry(load_model(path), path)
    except IdentificationError:
        return None
