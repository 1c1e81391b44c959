"""The runs and models in the bench's folder, as clients see them: by file name, never by path."""

import functools
import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from identification import IdentificationError, Model, load_model
from rig.errors import InputError
from rig.runs.run import Columns, Run, is_run, load_run

_PLOTTED = ("time", "position", "reference", "torque")
_PLOT_BUCKETS = 1000
_ROWS_PER_READ = 65_536

Entry = dict[str, Any]


def file_in(folder: Path, name: str, suffix: str) -> Path:
    for path in _files(folder, suffix):
        if path.name == name:
            return path
    raise InputError(f"There is no {suffix} file named {name!r} in the bench's folder.")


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


def plot_of(path: Path) -> Columns:
    """Some thousand of a run's samples, among them every extreme. The run is read piece by piece."""
    load_run(path)
    pieces: dict[str, list[Any]] = {name: [np.empty(0)] for name in _PLOTTED}
    try:
        file = pq.ParquetFile(path, page_checksum_verification=True)
        bucket = max(1, math.ceil(file.metadata.num_rows / _PLOT_BUCKETS))
        for batch in file.iter_batches(_ROWS_PER_READ, columns=list(_PLOTTED), use_threads=False):
            columns = {name: batch[name].to_numpy(zero_copy_only=False) for name in _PLOTTED}
            kept = np.unique([_extremes(columns[name], bucket) for name in ("position", "torque")])
            for name, column in columns.items():
                pieces[name].append(column[kept])
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{path.name} is damaged: {error}") from error
    return {name: np.concatenate(parts).round(6) for name, parts in pieces.items()}


def _extremes(values: Any, bucket: int) -> Any:
    """Indices of the lowest and the highest value in each bucket."""
    rows = np.pad(values, (0, -len(values) % bucket), constant_values=np.nan).reshape(-1, bucket)
    lowest, highest = np.nan_to_num(rows, nan=np.inf).argmin(1), np.nan_to_num(rows, nan=-np.inf).argmax(1)
    return np.array([lowest, highest]) + bucket * np.arange(len(rows))
