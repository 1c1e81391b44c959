"""Spreadsheets: xlsx, and the xls and ods that calamine also reads."""

import re
import zipfile
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from rig.errors import InputError
from rig.records.formats.cells import decimal_styles, parse_columns
from rig.records.formats.delimited import read_text
from rig.records.formats.layout import HEAD_ROWS, NoTableError, find_layout
from rig.records.options import Options
from rig.records.table import Column, Notify, Table, Values, check_archive, check_bytes

# A sheet is held whole in memory, at 32 bytes for each cell of its bounding box.
_MAX_BYTES = 2 * 2**30
_CELL_BYTES = 32


def read_workbook(path: Path, options: Options, notify: Notify) -> Table:
    if zipfile.is_zipfile(path):
        check_archive(path, _MAX_BYTES)
        _check_extent(path)
    tables = {}
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets = book.sheet_names
        if options.sheet is not None:
            sheets = [name for name in sheets if name.casefold() == options.sheet.casefold()]
            if not sheets:
                raise InputError(
                    f"it has no sheet {options.sheet!r}. Give --sheet one of {book.sheet_names}."
                )
        for name in sheets:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            try:
                tables[name] = _sheet_table(rows, options, notify)
            except NoTableError:
                continue
    if not tables:
        raise NoTableError
    if len(tables) > 1:
        raise InputError(f"the sheets {list(tables)} each hold a table. Choose with --sheet NAME.")
    name, table = tables.popitem()
    notify(f"sheet {name!r}")
    return table


def _check_extent(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', member.read(4096))
            if extent:
                width = sum((letter - 64) * 26**power for power, letter in enumerate(extent[1][::-1]))
                check_bytes(width * int(extent[2]) * _CELL_BYTES, _MAX_BYTES)


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        cell = datetime(2000, 1, 1) + cell
    if isinstance(cell, date) and not isinstance(cell, datetime):
        cell = datetime.combine(cell, time())
    return str(cell).strip()


def _is_number(cell: object) -> bool:
    return type(cell) in (float, int)


def _sheet_table(rows: list[list[Any]], options: Options, notify: Notify) -> Table:
    head = [[_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    if rows and len(rows[0]) == 1:
        # Excel leaves each line in one cell when it opens a file with another country's separator.
        return read_text("".join(_text(row[0]) + "\n" for row in rows).encode(), options, notify)
    layout = find_layout(head)
    body = [
        (number, row)
        for number, row in enumerate(rows[layout.first_row :], layout.first_row + 1)
        if any(cell != "" for cell in row) and not str(row[0]).startswith(("# ", "EOF"))
    ]
    return Table(layout.columns, partial(_read, body, options), layout.facts, layout.title)


def _read(body: list[tuple[int, list[Any]]], options: Options, chosen: Sequence[Column]) -> list[Values]:
    texts = {
        column.key: (
            column.name,
            pa.chunked_array(
                [[None if _is_number(row[column.key]) else _text(row[column.key]) for _, row in body]],
                pa.string(),
            ),
        )
        for column in chosen
    }
    proven = decimal_styles(cell for _, row in body[:HEAD_ROWS] for cell in row if isinstance(cell, str))
    parsed = parse_columns(texts, lambda index: f"row {body[index][0]}", proven, options)
    return [
        _merged(
            column.name,
            np.array([row[column.key] if _is_number(row[column.key]) else np.nan for _, row in body], float),
            parsed[column.key],
        )
        for column in chosen
    ]


def _merged(name: str, numbers: Values, from_text: Values) -> Values:
    """One column from the cells that Excel holds as numbers and those that it holds as text or dates."""
    is_number = ~np.isnan(numbers)
    if not is_number.any():
        return from_text
    # Reading the wrong decimal mark, Excel makes 1234 of "1.234" and a date of "1.5", and leaves "0.5" alone.
    if from_text.dtype.kind == "m" or _are_thousandfold(numbers[is_number], from_text[~np.isnan(from_text)]):
        raise InputError(
            f"column {name!r} mixes numbers with text or dates, as when Excel imports a file with the wrong "
            "decimal mark. Use the original text file."
        )
    return np.where(is_number, numbers, from_text)


def _are_thousandfold(numbers: Values, from_text: Values) -> bool:
    if not np.any(from_text % 1) or np.any(numbers % 1):
        return False
    return bool(abs(numbers).max() >= max(1000, 20 * abs(from_text).max()))
