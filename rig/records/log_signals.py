"""A foreign file's time, position and torque in SI units, with a note on each choice."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rig.errors import InputError
from rig.records.column_names import candidates, choose, stated_units
from rig.records.formats.detection import open_table
from rig.records.options import Options
from rig.records.repair import check_newton_metres, check_radians, check_seconds, on_one_time_axis, unwrapped
from rig.records.table import (
    EXPORT_KEY,
    EXPORT_VERSION,
    SIMULATED_NOTE,
    Column,
    Floats,
    Notify,
    Table,
    Values,
)
from rig.records.units import Unit, find_unit


class Signals(NamedTuple):
    """`facts` is empty unless golfrig exported the file."""

    time: Floats
    position: Floats
    torque: Floats
    is_angle: bool
    facts: Mapping[str, str]


class _Scale(NamedTuple):
    """A column's unit if anyone gave one, its factor to SI, and both in words."""

    unit: Unit | None
    factor: float
    told: str
    assumed: bool = False


def read_signals(path: Path, options: Options, notify: Notify, *, angle: bool) -> Signals:
    """With `angle`, the position must be one; without, a position that has no unit is taken as it is."""
    with open_table(path, options, notify) as table:
        facts = table.facts if EXPORT_KEY in table.facts else {}
        if facts and facts[EXPORT_KEY].removesuffix(".0") != str(EXPORT_VERSION):
            raise InputError("a newer golfrig exported it. Upgrade golfrig.")
        columns = _choose(table, options, notify, exported=bool(facts))
        values = dict(zip(columns, table.read(list(columns.values())), strict=True))
    _check_values(columns, values)

    if options.rate is None:
        time, told = _seconds(columns["time"], values["time"], options)
    else:
        time, told = np.arange(len(values["position"])) / options.rate, f"from --rate {options.rate:g} Hz"
    torque_time = None
    if "torque time" in values:
        torque_time = _seconds(columns["torque time"], values["torque time"], options)[0]
    q = _scale("position", columns["position"], options, "rad" if angle else "SI units")
    u = _scale("torque", columns["torque"], options, "N·m" if angle else "SI units")
    if angle and q.unit and q.unit.si != "rad":
        raise InputError(f"{columns['position'].name!r} is a length. For a linear axis give --energy mass.")
    for role, scale in (("position", q), ("torque", u)):
        if scale.assumed:
            _check_title(role, table.title)
    notify(f"time {told}, position {q.told}, torque {u.told}")
    if facts.get("simulated", "").removesuffix(".0") == "1":
        notify(SIMULATED_NOTE)

    is_angle = q.unit.si == "rad" if q.unit else angle
    with np.errstate(over="ignore", invalid="ignore"):
        position, torque = values["position"] * q.factor, values["torque"] * u.factor
        time, position, torque = on_one_time_axis(time, position, torque, torque_time, notify)
        if options.wrap is not None:
            position = unwrapped(position, options.wrap * abs(q.factor), notify)
        elif is_angle and not facts:
            position = unwrapped(position, None, notify)
        if angle and q.assumed:
            check_radians(columns["position"].name, time, position)
        if angle and u.assumed:
            check_newton_metres(columns["torque"].name, torque)
    if not 0 <= time[0] < 1:
        notify("times count from the first sample")
        time = time - time[0]
    return Signals(time, position, torque, is_angle, facts)


def _choose(table: Table, options: Options, notify: Notify, *, exported: bool) -> dict[str, Column]:
    def column(role: str) -> Column:
        wanted = getattr(options, role)
        if exported and wanted is None:
            wanted = "measured_torque" if role == "torque" and options.measured_torque else role
        return choose(role, table.columns, wanted)

    chosen = {role: column(role) for role in ("position", "torque")}
    own_clock = chosen["position"].clock
    if options.rate is not None:
        for unused in [own_clock] if own_clock else candidates("time", table.columns):
            notify(f"{unused.name!r} is not used, because --rate is given")
    elif own_clock is None or options.time not in (None, own_clock.name):
        chosen["time"] = column("time")
    else:
        chosen["time"] = own_clock
    if len({id(column) for column in chosen.values()}) < len(chosen):
        raise InputError("one column is chosen twice. Name three with --time, --position and --torque.")
    if chosen.get("time") is own_clock and own_clock and chosen["torque"].clock:
        chosen["torque time"] = chosen["torque"].clock
    return chosen


def _check_values(columns: Mapping[str, Column], values: Mapping[str, Values]) -> None:
    for role in ("position", "torque"):
        if values[role].dtype.kind != "f" or not np.isfinite(values[role]).any():
            raise InputError(f"column {columns[role].name!r} holds no numbers. Choose another with --{role}.")
    for role, axis in (("position", "time"), ("torque", "torque time")):
        axis = axis if axis in values else "time" if "time" in values else "position"
        if len(values[role]) != len(values[axis]):
            raise InputError(
                f"{columns[role].name!r} has {len(values[role])} samples, but {columns[axis].name!r} has "
                f"{len(values[axis])}. Choose columns of one recording with --time, --position and --torque."
            )


def _check_title(role: str, title: str) -> None:
    """Free text cannot be relied on for a unit, but neither can it be ignored."""
    for word in re.findall(r"(?:\bin |[\[(:=] ?)([^\W\d_]{2,}|°(?![CF]))", title):
        if (unit := find_unit(role, word)) and unit.factor != 1:
            raise InputError(
                f"the {role} has no unit, but the text above the table mentions {word!r}. Give --{role}-unit."
            )


def _seconds(column: Column, values: Values, options: Options) -> tuple[Floats, str]:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s"), f"{column.name!r} as clock time"
    scale = _scale("time", column, options, "s")
    if scale.assumed:
        check_seconds(column.name, values)
    return values * scale.factor, scale.told


def _scale(role: str, column: Column, options: Options, assumed: str) -> _Scale:
    given: str | None = getattr(options, f"{role}_unit")
    scale: float | None = getattr(options, f"{role}_scale", None)
    stated = stated_units(column)
    if given or column.unit:
        # In a name such as "phi_m", the letter may as well be a subscript.
        stated = [text for text in stated if len(text) > 1 or not column.name.endswith(f"_{text}")]
    units = {unit for text in (*stated, given or "") if (unit := find_unit(role, text))}
    if len({unit.symbol for unit in units}) > 1:
        raise InputError(
            f"column {column.name!r} is said to be in {' and in '.join(sorted(u.symbol for u in units))}. "
            f"Correct the file or --{role}-unit."
        )
    unit = units.pop() if units else None
    if unit is None and stated and scale is None:
        by_scale = "" if role == "time" else f", or the factor to SI units with --{role}-scale"
        raise InputError(
            f"column {column.name!r} is in {stated[0]!r}, which is no known unit of {role}. "
            f"Give its unit with --{role}-unit{by_scale}."
        )
    factor = unit.factor if unit else 1.0
    if scale is None:
        told = unit.symbol if unit else f"{assumed} (assumed)"
        return _Scale(unit, factor, f"{column.name!r} in {told}", assumed=unit is None)
    if unit and factor != 1 and np.isclose(abs(scale), factor, rtol=0.01):
        raise InputError(
            f"column {column.name!r} is converted from {unit.symbol} already, and --{role}-scale would "
            "convert it again. Leave the option out."
        )
    return _Scale(
        unit, factor * scale, f"{column.name!r}{' in ' + unit.symbol if unit else ''} × {scale:.10g}"
    )
