"""JSON and JSON lines: a list of entries, or an array for each signal, at any depth."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import pyarrow as pa

from rig.errors import InputError
from rig.records.column_names import candidates
from rig.records.formats.cells import is_value, parse_columns
from rig.records.options import Options
from rig.records.repair import MIN_SAMPLES
from rig.records.table import Column, Notify, Table, Values, check_bytes, table_of_loaders
from rig.system.text import decode, encoding_of

# As Python objects, the values take about ten times as much.
_MAX_BYTES = 2**30
_START = re.compile(r'[\s\ufeff]*(\[\s*)*(\{\s*"|\[\s*\[\s*[-"\d])')
_COMMENT_LINE = re.compile(r"(?m)^\ufeff?(#|//|```).*")
_OWN_FILE = re.compile(r'"format":\s*"golfrig-(\w+)"')
_CONTENT = ("value", "values", "data")


def is_json(start: bytes) -> bool:
    return bool(_START.match(_COMMENT_LINE.sub("", start.decode(encoding_of(start), "replace"))))


def own_kind(path: Path) -> str:
    """Which of golfrig's own JSON files this is, such as "model"; "" for any other."""
    with path.open("rb") as file:
        match = _OWN_FILE.search(file.read(4096).decode(errors="replace"))
    return match[1] if match else ""


def read_json(path: Path, options: Options, notify: Notify) -> Table:
    if kind := own_kind(path):
        raise InputError(f"it is a golfrig {kind} file. Give a run or a log.")
    check_bytes(path.stat().st_size, _MAX_BYTES)
    walk = _Walk(options)
    columns = list(walk.columns("", _parsed(decode(path.read_bytes()), notify)))
    if not columns:
        raise InputError(
            f"it is JSON without a series of {MIN_SAMPLES} numbers or more. It needs an entry for each "
            "sample, or an array for each signal."
        )
    title = "\n".join(f"{name}: {text}" for name, texts in walk.texts.items() for text in texts)
    return replace(table_of_loaders(_with_clocks([walk.with_unit(c) for c in columns])), title=title)


def _parsed(text: str, notify: Notify) -> Any:
    """One document, or a list of the several that follow each other."""
    text = _COMMENT_LINE.sub("", text)
    documents: list[Any] = []
    decoder, blank = json.JSONDecoder(), re.compile(r"[\s,]*")
    at = len(text) - len(text.lstrip())
    while at < len(text):
        try:
            document, end = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if not documents or "\n" in text[at:].rstrip():
                raise InputError(
                    f"its JSON is damaged or cut short in line {error.lineno}, column {error.colno} "
                    f"({error.msg}). Correct it, or export it again."
                ) from error
            notify("the last line is left out, because it may be cut short")
            break
        documents.append(document)
        at = match.end() if (match := blank.match(text, end)) else end
    return documents[0] if len(documents) == 1 else documents


class _Walk:
    """Finds the series in a document, and keeps its texts, among which the units are."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.texts: dict[str, list[str]] = {}

    def columns(self, path: str, node: Any) -> Iterator[Column]:
        if isinstance(node, dict):
            yield from self._object(path, node)
        elif isinstance(node, list):
            yield from self._array(path, node)
        elif isinstance(node, str):
            self.texts[path] = [node]

    def _object(self, path: str, node: dict[str, Any]) -> Iterator[Column]:
        if len(node) >= MIN_SAMPLES and list(node) == [str(number) for number in range(len(node))]:
            yield from self._array(path, list(node.values()))  # pandas keys its rows by their numbers
            return
        if _are_names(names := node.get("columns")) and _are_rows(node.get("data"), len(names)):
            units = node.get("units")
            node = node | {"data": _by_name(names, node["data"])}
            if _are_names(units) and len(units) == len(names):
                node["units"] = dict(zip(names, units, strict=True))
        for key, value in node.items():
            yield from self.columns(path if key in _CONTENT and path else f"{path}.{key}".lstrip("."), value)

    def _array(self, path: str, items: list[Any]) -> Iterator[Column]:
        given = [item for item in items if item is not None]
        kinds = set(map(type, given))
        if kinds == {dict} and len(items) >= MIN_SAMPLES and not _is_channel(given[0]):
            keys = dict.fromkeys(key for entry in given for key in entry)
            yield from self._object(path, {key: [(entry or {}).get(key) for entry in items] for key in keys})
        elif kinds == {list} and len(items) >= max(MIN_SAMPLES, len(given[0])):
            width = len(given[0])
            if not _are_rows(given, width):
                return
            if _are_names(items[0]) and not any(map(is_value, items[0])):
                yield from self._object(path, _by_name(items[0], items[1:]))
            else:
                for index in range(width):
                    yield from self._array(
                        f"{path or 'data'}:{index + 1}", [row and row[index] for row in items]
                    )
        elif kinds <= {dict, list}:
            for number, item in enumerate(items, 1):
                name = item.get("name") if isinstance(item, dict) else None
                inner = (
                    f"{path}.{name}".lstrip(".") if isinstance(name, str) else f"{path or 'data'}:{number}"
                )
                yield from self.columns(inner, item)
        elif len(given) >= MIN_SAMPLES and any(map(_is_number, given[:100])):
            yield Column(path or "data", partial(self._values, path, items))
        elif str in kinds:
            self.texts[path] = list(dict.fromkeys(item for item in given if isinstance(item, str)))[:100]

    def _values(self, name: str, items: list[Any]) -> Values:
        if set(map(type, items)) <= {int, float, type(None)}:
            return np.array(items, dtype=np.float64)
        cells = pa.chunked_array([[None if item is None else str(item) for item in items]], pa.string())
        return parse_columns({0: (name, cells)}, lambda row: f"entry {row + 1}", set(), self._options)[0]

    def with_unit(self, column: Column) -> Column:
        """From `angle.unit`, `angle_unit` or `units.angle`, beside the column or anywhere else."""
        own, leaf = re.escape(column.name), re.escape(column.name.rpartition(".")[2])
        for pattern in (rf"{own}[._]?units?", rf"(.*\.)?({leaf}[._]?units?|units?\.{leaf})"):
            found = (
                texts for path, texts in self.texts.items() if re.fullmatch(pattern, path, re.IGNORECASE)
            )
            if units := dict.fromkeys(text for texts in found for text in texts):
                return replace(column, unit=" or ".join(units))
        return column


def _with_clocks(columns: list[Column]) -> list[Column]:
    """Where several objects have a time of their own, it is that of the signals in them."""
    times = {column.name.rpartition(".")[0]: column for column in candidates("time", columns)}
    if len(times) < 2 or len(times) < len(candidates("time", columns)):
        return columns
    return [
        column
        if column in times.values()
        else replace(column, clock=times.get(column.name) or times.get(column.name.rpartition(".")[0]))
        for column in columns
    ]


def _is_number(item: Any) -> bool:
    return type(item) in (int, float) or (isinstance(item, str) and is_value(item.strip()))


def _is_channel(entry: dict[str, Any]) -> bool:
    return "name" in entry and any(isinstance(entry.get(key), list) for key in _CONTENT)


def _are_names(node: Any) -> TypeGuard[list[str]]:
    return isinstance(node, list) and all(isinstance(item, str) for item in node)


def _are_rows(node: Any, width: int) -> bool:
    return isinstance(node, list) and all(isinstance(row, list) and len(row) == width for row in node)


def _by_name(names: list[str], rows: list[Any]) -> dict[str, list[Any]]:
    """A name that is repeated gets its column's number."""
    return {
        name if names.count(name) == 1 else f"{name}:{index + 1}": [row and row[index] for row in rows]
        for index, name in enumerate(names)
    }
