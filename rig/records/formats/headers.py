"""Column names that take several rows, and tables with a time column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rig.records.column_names import candidates, is_qualifier, is_usual, roles_named
from rig.records.formats.cells import is_value
from rig.records.table import Column
from rig.records.units import is_unit

Row = Sequence[str]
_PLACEHOLDER = re.compile(r"Unnamed: \d+(_level_\d+)?")  # pandas


def adds_to(header: Row, row: Row) -> bool:
    """Whether `row`, next to the header, is part of it and no title."""
    if len(row) != len(header):
        return False
    if roles_named(row) - roles_named(header) and any(
        is_usual(cell) and not is_usual(name) for cell, name in zip(row, header, strict=True)
    ):
        return True
    names = [name for name in header if name]
    # A setting such as "Motor, AK80" begins in the first column, where a header has its time.
    is_setting = bool(row[0] and header[0]) and not is_usual(row[0])
    is_needed = len(names) < len(header) or any(map(is_qualifier, row))
    return sum(map(bool, row)) >= 2 and (len(set(names)) < len(names) or (is_needed and not is_setting))


def stacked_names(rows: Sequence[Row]) -> list[str]:
    """One name for each column, such as "joint 1.angle" from "joint 1" above "angle"."""
    stacks: list[list[str]] = []
    for cells in zip(*rows, strict=True):
        stack = [_PLACEHOLDER.sub("", cell) for cell in cells]
        for level, left in enumerate(stacks[-1] if stacks else ()):
            if stack[level]:
                break
            # A merged cell is written once, over the first of its columns.
            if any(stack[level + 1 :]) and any(stacks[-1][level + 1 :]):
                stack[level] = left
        stacks.append(stack)
    return [_joined([cell for cell in dict.fromkeys(stack) if cell]) for stack in stacks]


def _joined(cells: list[str]) -> str:
    if not cells:
        return ""
    name = next((cell for cell in reversed(cells) if is_usual(cell)), cells[-1])
    others = [cell for cell in cells if cell != name]
    units = [f"[{cell.strip('[]()')}]" for cell in others[-1:] if cell == cells[-1] and is_unit(cell)]
    others = others[: len(others) - len(units)]
    # These change what the column is, and so belong to its own name.
    words = [cell for cell in others if is_qualifier(cell) or is_usual(cell)]
    return ".".join([*(cell for cell in others if cell not in words), " ".join([*words, name, *units])])


def with_own_clocks(columns: list[Column]) -> list[Column]:
    """If the first column is a time and its name returns, each of them times the channels that follow it."""
    times = {id(column) for column in candidates("time", columns)}
    stems = [re.sub(r"[\d\W_]", "", column.name) for column in columns]
    starts = [i for i, column in enumerate(columns) if id(column) in times or stems[i] == stems[0]]
    apart = all(i + 1 < len(columns) and i + 1 not in starts for i in starts)
    if id(columns[0]) not in times or len(starts) < 2 or not apart:
        return columns
    return [
        column if i in starts else replace(column, clock=columns[max(s for s in starts if s < i)])
        for i, column in enumerate(columns)
    ]


class Scope(NamedTuple):
    columns: list[Column]
    first_row: int


def scope_header(rows: Sequence[Row]) -> Scope | None:
    """TwinCAT Scope's export: each row above the data repeats its key over every time column."""
    first = next(
        (
            n
            for n, row in enumerate(rows)
            if len(cells := [c for c in row if c]) > 1 and all(map(is_value, cells))
        ),
        0,
    )
    # The project has a "Name" row too, further up.
    keyed = {row[0].casefold(): row for row in rows[:first] if row}
    names = keyed.get("name") or keyed.get("symbolname") or [""]
    starts = [i for i, cell in enumerate(names) if cell == names[0]]
    if not names[0] or (len(starts) < 2 and "sampletime[ms]" not in keyed):
        return None
    if any(rows[first][len(names) :]) or len(rows[first]) < len([name for name in names if name]):
        return None

    def stated(key: str, index: int) -> str:
        return "".join(keyed.get(key.casefold(), ())[index : index + 1])

    columns: list[Column] = []
    for i in range(len(rows[first])):
        if i in starts:
            # "Full Timestamp" counts from the year 1601.
            clock = Column("time", i, "100 ns" if re.fullmatch(r"\d{18}", rows[first][i]) else "ms")
            columns.append(clock)
            continue
        unit = stated("Unit", i).removesuffix("(None)").strip()
        for key, neutral in (("ScaleFactor", r"(1([.,]0*)?)?"), ("Offset", r"(0([.,]0*)?)?")):
            # Whether they were applied is a setting of the export, which the file does not record.
            if not re.fullmatch(neutral, stated(key, i)):
                unit = f"{unit or 'a unit'} with or without its {key} of {stated(key, i)}"
        columns.append(Column(stated(names[0], i) or f"column {i + 1}", i, unit, clock))
    return Scope(columns, first)
