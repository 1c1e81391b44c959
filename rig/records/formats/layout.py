"""Finds the header, the units and the first data row among the top rows of a sheet or text table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rig.errors import InputError
from rig.records.column_names import is_usual, split_unit
from rig.records.formats.cells import is_missing, is_value
from rig.records.formats.headers import Row, adds_to, scope_header, stacked_names, with_own_clocks
from rig.records.table import FACTS, Column
from rig.records.units import is_blank, is_unit

HEAD_ROWS = 500
COMMENT = r"(?:#(?![A-Z/0]+[!?]?(?:[,;\t]|$))|%|//|```)"  # but not a spreadsheet's #N/A
_COMMENT_MARK = re.compile(rf"^{COMMENT}+\s*")
_UNITS_TITLE = re.compile(r"(?i)^(y_unit_label|units?|einheit(en)?):?$")


class NoTableError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "it holds no table of numbers. It needs a row for each sample, with columns for time, position "
            f"and torque, beginning within the first {HEAD_ROWS} rows."
        )


@dataclass(frozen=True)
class Layout:
    """Each column's key is its index."""

    columns: list[Column]
    first_row: int
    facts: dict[str, str]
    title: str
    remarks: bool
    """Rows may go on past the last column."""
    early_ends: frozenset[int] = frozenset()
    """Rows may stop after this many cells, because a remark or a slower channel has no more to say."""


class _Body(NamedTuple):
    """What the data rows look like."""

    numeric: set[int]
    sample: list[Row]
    values: list[set[int]]
    """For every row, which of the numeric columns hold a value."""


def find_layout(rows: Sequence[Row]) -> Layout:
    if scope := scope_header(rows):
        starts = frozenset(column.key for column in scope.columns[1:] if column.clock is None)
        return Layout(scope.columns, scope.first_row, {}, "", remarks=False, early_ends=starts)
    body = _find_body(rows)
    width = len(body.sample[0])
    words = [
        sum(i in body.numeric - values and not is_missing(cell) for i, cell in enumerate(row))
        for row, values in zip(rows, body.values, strict=True)
    ]
    clean = [n for n, values in enumerate(body.values) if len(values) >= 2 and not words[n]]
    if len(clean) < 2:
        raise NoTableError
    # By its third clean row, the table has surely begun.
    labels = {
        n: [_COMMENT_MARK.sub("", rows[n][0]), *rows[n][1:]]
        for n in range(clean[:3][-1])
        if words[n] and not body.values[n]
    }
    unit_rows = [n for n, row in labels.items() if _is_units_row([_cell(row, i) for i in body.numeric])]
    header = max(
        (n for n in labels if n not in unit_rows and words[n] >= 2),
        key=lambda n: (min(sum(map(is_usual, labels[n])), 3), len(labels[n]) == width, words[n], n),
        default=-1,
    )
    stack = _header_rows(header, {n: row for n, row in labels.items() if n not in unit_rows})
    if len(stack) > 1:
        labels[header] = stacked_names([labels[n] for n in stack])
    # Right below the header, one known unit is enough.
    if header >= 0 and len(below := labels.get(stack[-1] + 1, [])) == width and any(map(is_unit, below)):
        unit_rows.append(stack[-1] + 1)
    names = _aligned(labels[header], body.sample) if header >= 0 else []
    if names is None and any(map(is_usual, labels[header])):
        raise InputError(
            f"row {header + 1} has {len(labels[header])} column names, but the rows below have {width} "
            "cells. Correct the header; with decimal commas, separate the cells with semicolons."
        )
    units = _aligned(labels[unit_rows[-1]], body.sample) if unit_rows else []
    if units is None:
        raise InputError(f"the units in row {unit_rows[-1] + 1} do not line up with the columns. Correct it.")
    columns = [
        Column(
            _cell(names or [], i) or f"column {i + 1}", i, _UNITS_TITLE.sub("", _cell(units, i)).strip("[]()")
        )
        for i in range(width)
    ]

    # Below a header every number is data, so that a faulty first row is reported and not skipped.
    top = max([*stack, *unit_rows])
    first = next(n for n in range(top + 1, len(rows)) if body.values[n]) if top >= 0 else clean[0]
    if not names and [cell for cell in rows[first] if cell] in (_counting(width), _counting(width - 1)):
        first += 1  # pandas heads unnamed columns with 0, 1, 2
    facts = {key: row[1] for row in rows[:first] if len(row) > 1 and (key := row[0].lstrip("# ")) in FACTS}
    title = "\n".join(" ".join(row) for n, row in enumerate(rows[:first]) if n not in (*stack, *unit_rows))
    # A last column of remarks may be left off where there is none.
    end = max(body.numeric, default=width) + 1
    early_ends = frozenset([end] if any(_cell(names or [], i) for i in range(end, width)) else [])
    return Layout(with_own_clocks(columns), first, facts, title, len(names or []) > width, early_ends)


def _header_rows(header: int, labels: dict[int, list[str]]) -> list[int]:
    """The header's row with those around it that complete its names."""
    stack = [header]
    for step in (-1, 1):
        n = header + step
        while header >= 0 and n in labels and adds_to(labels[header], labels[n]):
            if step > 0 and any(map(is_unit, labels[n])) and not any(map(is_usual, labels[n])):
                break
            stack.append(n)
            n += step
    return sorted(stack)


def _find_body(rows: Sequence[Row]) -> _Body:
    values = [
        set() if row and _COMMENT_MARK.match(row[0]) else {i for i, cell in enumerate(row) if is_value(cell)}
        for row in rows
    ]
    filled = [n for n, found in enumerate(values) if len(found) >= 2]
    if not filled:
        raise NoTableError
    # The earlier rows may be settings with numbers in them.
    later = filled[len(filled) // 2 :]
    width = Counter(len(rows[n]) for n in later).most_common(1)[0][0]
    counts = Counter(i for n in later for i in values[n] if i < width)
    numeric = {i for i, count in counts.items() if count > len(later) / 4}
    return _Body(numeric, [rows[n] for n in later if len(rows[n]) == width], [v & numeric for v in values])


def _counting(count: int) -> list[str]:
    return [str(number) for number in range(count)]


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _is_units_row(cells: Row) -> bool:
    filled = [cell for cell in cells if not is_blank(cell)]
    units = [cell for cell in filled if is_unit(cell) or re.fullmatch(r"[\[(].*[\])]|\w+/s.{0,2}", cell)]
    return bool(units) and len(units) >= len(filled) / 2 and not any(is_usual(cell) for cell in filled)


def _aligned(labels: list[str], sample: Sequence[Row]) -> list[str] | None:
    """`labels` with one for each column, or None if it is not certain which belongs to which."""
    width = len(sample[0])
    if len(labels) >= width:
        if len(labels) == width + 1 and not labels[0] and labels[-1] and is_usual(labels[-1]):
            return labels[1:]
        # If a signal's name is left over, the missing column could be any.
        spare = labels[width:]
        return (
            None
            if any(is_usual(cell) or is_unit(cell) or is_unit(split_unit(cell)[1]) for cell in spare)
            else labels
        )
    if not any(is_value(cell) for row in sample for cell in row[len(labels) :]):
        return labels
    # R leaves the column of row numbers without a name.
    numbers = [int(row[0]) for row in sample if row[0].isdecimal() and len(row[0]) < 12]
    if len(labels) == width - 1 and numbers and numbers == list(range(numbers[0], numbers[0] + len(sample))):
        return ["", *labels] if numbers[0] <= HEAD_ROWS else None
    return None
