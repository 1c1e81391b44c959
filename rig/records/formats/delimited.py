"""CSV, TSV and other text tables.

The top of the file is studied in Python. pyarrow then reads the chosen columns straight to numbers, and only
if that fails reads them again as text, to tidy them or to name the line at fault.
"""

import contextlib
import csv
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rig.errors import InputError
from rig.records import table
from rig.records.formats.cells import decimal_styles, is_value, parse_columns
from rig.records.formats.layout import COMMENT, HEAD_ROWS, Layout, find_layout
from rig.records.options import Options
from rig.records.table import Column, Notify, Table, Values
from rig.system.text import PADDING, decode, encoding_of

_HEAD_BYTES = 2**20
_USUAL_MISSING = ("NA", "N/A", "n/a", "#N/A", "#NV", "null", "None")
_DELIMITERS = "\t;|, "


def read_text_file(path: Path, options: Options, notify: Notify) -> Table:
    # The shortest row, "0,0\n", has four bytes.
    if path.stat().st_size > 4 * table.MAX_SAMPLES:
        with path.open("rb") as file:
            lines = 0
            while block := file.read(2**24):
                lines += _line_ends(block)
                table.check_samples(lines - HEAD_ROWS)
    return read_text(path.read_bytes(), options, notify)


def _line_ends(data: bytes | memoryview) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def read_text(data: bytes, options: Options, notify: Notify) -> Table:
    if encoding_of(data[:_HEAD_BYTES]).startswith(("utf-16", "utf-32")):
        data = decode(data).encode()
    data = data.rstrip(PADDING.encode())
    if end := re.search(rb"\n\s*EOF\W*$", data[-256:]):
        data = data[: len(data) - len(end[0]) + 1]
    if b"\r\r\n" in data[:_HEAD_BYTES]:
        data = data.replace(b"\r\r\n", b"\n")
    head = data[:_HEAD_BYTES].splitlines(keepends=True)[:HEAD_ROWS]
    lines = decode(b"".join(head)).split("\n")
    delimiter = max(_DELIMITERS, key=partial(_characters_in_values, lines))
    rows = [_split(line, delimiter) for line in lines]
    layout = find_layout(rows)
    proven = decimal_styles(cell for row in rows[layout.first_row :] for cell in row)
    if delimiter == "," and not proven and not any('"' in line for line in lines[layout.first_row :]):
        proven = {"point"}
    start = sum(map(len, head[: layout.first_row]))

    def read(chosen: Sequence[Column]) -> list[Values]:
        stop = _end_of_whole_rows(data, delimiter, layout, chosen)
        if data[stop:].strip():
            notify("the last line is left out, because it may be cut short")
        body = memoryview(data)[start:stop]
        styles = {options.decimal} if options.decimal else proven
        if len(styles) == 1:
            # Where rows are counted for the time, a row of these must not pass for a blank one.
            missing = _USUAL_MISSING if options.rate is None else ()
            quoted = data.find(b'"', start) >= 0
            with contextlib.suppress(pa.ArrowInvalid):
                return _read_numbers(body, delimiter, layout, chosen, min(styles), missing, quoted=quoted)
        return _read_cells(bytes(body), delimiter, layout, chosen, proven, options, notify)

    return Table(layout.columns, read, layout.facts, layout.title)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A unit in brackets stays with the name before it, unless the line holds nothing but units.
        line = re.sub(rf"^\s*({COMMENT}+)\s+", r"\1", line)
        cells = re.findall(r'"[^"]*"|[^\s\[(]\S*(?: [\[(][^\])]*[\])])?|\S+', line)
        return [cell.strip('"') for cell in cells]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def _characters_in_values(lines: Sequence[str], delimiter: str) -> float:
    filled = [line for line in lines if any(map(str.isdigit, line[:200]))]
    rows = ([cell for cell in _split(line, delimiter) if is_value(cell)] for line in filled[-60:])
    count = sum(len(cell) for row in rows if len(row) >= 2 for cell in row)
    # Spaces split at tabs too, and would win by the number in a name such as "joint 1".
    return 0.9 * count if delimiter == " " else count


def _end_of_whole_rows(data: bytes, delimiter: str, layout: Layout, chosen: Sequence[Column]) -> int:
    """Where the data end, less a last line that lacks cells or whose last number may lack digits."""
    tail = data[-65536:]
    *before, last = tail.rstrip(b"\r\n").splitlines(keepends=True)[-20:] or [b""]
    cut = len(data) - len(tail) + len(tail.rstrip(b"\r\n")) - len(last)
    row, *others = (_split(line.decode("latin-1").rstrip("\r\n"), delimiter) for line in (last, *before))
    width = len(layout.columns)
    if len(row) in layout.early_ends and row[-1] and tail.endswith((b"\n", b"\r")):
        return len(data)
    if len(row) < width or last.count(b'"') % 2:
        return cut if any(map(is_value, row)) or last.count(b'"') % 2 else len(data)
    if tail.endswith((b"\n", b"\r", b'"')) or all(column.key < width - 1 for column in chosen):
        return len(data)
    shapes = {
        re.sub(r"\d", "0", re.sub(r"^.*[.,]|[-+]", "", cells[width - 1]))
        for cells in (row, *others)
        if len(cells) >= width and (cells is row or is_value(cells[width - 1]))
    }
    marked = all(re.search("[.,]", cells[width - 1]) for cells in (row, *others[-1:]) if len(cells) >= width)
    return len(data) if len(shapes) == 1 and marked else cut


def _read_columns(
    body: bytes | memoryview,
    layout: Layout,
    types: dict[int, pa.DataType],
    parse: pyarrow.csv.ParseOptions,
    decimal: str = ".",
    missing: Sequence[str] = (),
) -> dict[int, pa.ChunkedArray]:
    """The typed columns, and the first one, which tells a blank row from a sample without values."""
    types = {0: pa.string()} | types
    read = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(body)),
        pyarrow.csv.ReadOptions(
            column_names=[str(column.key) for column in layout.columns],
            # Only a single thread knows the number of a faulty row.
            use_threads=parse.invalid_row_handler is None,
        ),
        parse,
        pyarrow.csv.ConvertOptions(
            include_columns=[str(key) for key in types],
            column_types={str(key): kind for key, kind in types.items()},
            decimal_point=decimal,
            null_values=["", *missing],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    table.check_samples(read.num_rows)
    return {key: read[str(key)] for key in types}


def _without_blank_rows(values: list[Values], columns: dict[int, pa.ChunkedArray]) -> list[Values]:
    if not all(column.null_count for column in columns.values()):
        return values
    filled = np.any([pc.is_valid(column).to_numpy() for column in columns.values()], axis=0)
    return [array[filled] for array in values]


def _read_numbers(
    body: memoryview,
    delimiter: str,
    layout: Layout,
    chosen: Sequence[Column],
    style: str,
    missing: Sequence[str],
    *,
    quoted: bool,
) -> list[Values]:
    types = {column.key: pa.float64() for column in chosen}
    parse = pyarrow.csv.ParseOptions(delimiter=delimiter)
    columns = _read_columns(body, layout, types, parse, "." if style == "point" else ",", missing)
    if 0 not in types and pc.any(pc.match_substring_regex(columns[0], r"^\s*[#%/]")).as_py():
        raise pa.ArrowInvalid("a row may be commented out")
    if quoted and len(columns[0]) < _line_ends(body):
        raise pa.ArrowInvalid("an open quotation mark may have swallowed rows")
    if delimiter == " " and any(column.null_count for column in columns.values()):
        raise pa.ArrowInvalid("a run of spaces is not an empty cell")
    return _without_blank_rows([columns[column.key].to_numpy() for column in chosen], columns)


def _read_cells(
    body: bytes,
    delimiter: str,
    layout: Layout,
    chosen: Sequence[Column],
    proven: set[str],
    options: Options,
    notify: Notify,
) -> list[Values]:
    text = re.sub(rf"(?m)^[ \t]*(?:{COMMENT}.*)?$", "", decode(body))
    if delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    elif ' "' in text:
        text = re.sub(rf'(?<=[{delimiter}]) +"', '"', text)
    _check_quotes(text, delimiter, layout)
    width = len(layout.columns)
    if layout.remarks:
        text = re.sub(
            rf"(?m)^((?:[^{delimiter}\n]*[{delimiter}]){{{width - 1}}}[^{delimiter}\n]*).*", r"\1", text
        )
    for count in layout.early_ends:
        cells = rf"(?m)^(?:[^{delimiter}\n]*[{delimiter}]){{{count - 1}}}[^{delimiter}\n]*[0-9]$"
        text = re.sub(cells, r"\g<0>" + delimiter * (width - count), text)
    skipped: list[int] = []
    faults: list[str] = []

    def judge(row: pyarrow.csv.InvalidRow) -> str:
        if any(map(is_value, _split(row.text, delimiter))):
            faults.append(
                f"line {layout.first_row + row.number} has {row.actual_columns} cells, but the table has "
                f"{width}: {row.text[:60]!r}. Correct or delete the line."
            )
            return "error"
        skipped.append(row.number)
        return "skip"

    def place(row: int) -> str:
        number = row + 1
        for earlier in skipped:
            number += earlier <= number
        return f"line {layout.first_row + number}"

    parse = pyarrow.csv.ParseOptions(
        delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=judge
    )
    try:
        columns = _read_columns(text.encode(), layout, {c.key: pa.string() for c in chosen}, parse)
    except pa.ArrowInvalid as error:
        raise InputError(faults[0] if faults else f"its rows cannot be read ({error}).") from error
    if skipped:
        notify(
            f"{len(skipped)} lines without numbers are left out, first line {layout.first_row + skipped[0]}"
        )
    parsed = parse_columns({c.key: (c.name, columns[c.key]) for c in chosen}, place, proven, options)
    return _without_blank_rows([parsed[column.key] for column in chosen], columns)


def _check_quotes(text: str, delimiter: str, layout: Layout) -> None:
    """A quotation mark that is left open in a remark would swallow the rows below it unnoticed."""
    if '"' not in text:
        return
    for cell in re.finditer(rf'(?<![^{delimiter}\n])"(?:[^"]+|"")*+"?', text):
        if any(sum(map(is_value, _split(line, delimiter))) >= 2 for line in cell[0].split("\n", 3)[1:3]):
            line = layout.first_row + 1 + text.count("\n", 0, cell.start())
            raise InputError(f"line {line} opens a quotation mark and does not close it. Remove the mark.")
