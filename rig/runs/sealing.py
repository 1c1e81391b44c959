"""Turning a journal into Parquet."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from rig.runs import journal
from rig.runs.clamping import clamped_stretches
from rig.runs.timing import timing_summary
from rig.safety.state import Ending

METADATA_KEY = b"golfrig"
_ROWS_PER_GROUP = 1 << 16
_CRASHED = Ending("crashed", "The recording broke off: its program was killed, or the computer went down.")


def read_journal(path: Path, live: bool) -> tuple[dict[str, Any], NDArray[np.float64]]:
    """Complete metadata, and the rows mapped from disk."""
    with path.open("rb") as file:
        metadata, ending = journal.read_header(file)
        start, width = file.tell(), len(metadata["units"])
        count = (os.fstat(file.fileno()).st_size - start) // (8 * width)
        rows = np.memmap(file, "<f8", "r", start, (count, width)) if count else np.empty((0, width))
    # After a power cut a file can end in blocks of zeros, which may begin inside the last good row.
    disorder = np.flatnonzero(~(np.diff(rows[:, 0]) > 0))
    if len(disorder):
        rows = rows[: disorder[0]]
    names = list(metadata["units"])
    if ending is None and live:
        metadata["ending"] = {"status": "recording", "cause": "recording", "message": "Still being recorded."}
    else:
        ending = ending or _CRASHED
        metadata["ending"] = {"status": ending.status, "cause": ending.cause, "message": ending.message}
    metadata["timing"] = timing_summary(
        lambda name: rows[:, names.index(name)],
        metadata["bench"]["loop"]["rate"],
        ending.ticks if ending else None,
    )
    metadata["timing"]["origin"] = ending.origin if ending else None
    metadata["clamped"] = clamped_stretches(dict(zip(names, rows.T, strict=True)), metadata)
    return metadata, rows


def typed_columns(rows: NDArray[np.float64], units: dict[str, str]) -> dict[str, NDArray[Any]]:
    types = {"flag": np.bool_, "1": np.int64}
    return {
        name: np.array(rows[:, index], types.get(unit, np.float64))
        for index, (name, unit) in enumerate(units.items())
    }


def seal(path: Path) -> Path:
    """The Parquet file; or the journal, untouched, if it is in use or the Parquet file cannot be written."""
    target = path.with_suffix(".parquet")
    partial = path.with_name(f".{path.stem}.partial")
    try:
        with path.open("rb") as file:
            if not journal.try_to_take(file):
                return path
            metadata, rows = read_journal(path, live=False)
            if not target.exists():
                _write(partial, metadata, rows)
                partial.replace(target)
            elif not _is_same_run(target, metadata):
                return path
            del rows
        path.unlink(missing_ok=True)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
    return path if path.exists() else target


def stored_metadata(parquet: Path) -> dict[bytes, bytes]:
    # Through an open file, because pyarrow takes only paths that are valid UTF-8.
    with parquet.open("rb") as file:
        return pq.read_schema(file).metadata or {}


def _is_same_run(target: Path, metadata: dict[str, Any]) -> bool:
    """A crash just before the journal was removed leaves both files."""
    try:
        return bool(json.loads(stored_metadata(target)[METADATA_KEY])["id"] == metadata["id"])
    except (ValueError, KeyError, TypeError):
        return False


def _write(path: Path, metadata: dict[str, Any], rows: NDArray[np.float64]) -> None:
    units = metadata["units"]
    schema = pa.table(typed_columns(rows[:0], units)).schema.with_metadata(
        {METADATA_KEY: json.dumps(metadata)}
    )
    with path.open("wb") as file:
        with pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer:
            for first in range(0, len(rows), _ROWS_PER_GROUP):
                writer.write_table(
                    pa.table(typed_columns(rows[first : first + _ROWS_PER_GROUP], units), schema)
                )
        file.flush()
        os.fsync(file.fileno())
