"""A foreign file's time, position and torque in SI units, with a note on each choice."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np

from rig.errors import InputError
from rig.records.choosing import choose_columns
from rig.records.column_names import is_rotary
from rig.records.options import Options
from rig.records.plausibility import check_continuous, check_unbroken
from rig.records.questions import asking
from rig.records.repair import integrated, on_one_time_axis, unwrapped
from rig.records.scaling import Scaler
from rig.records.table import SIMULATED_NOTE, Column, Floats, Notify, Table, Values
from rig.runs.columns import EXPORT_KEY, EXPORT_VERSION


class Signals(NamedTuple):
    """`facts` is empty unless golfrig exported the file."""

    time: Floats
    position: Floats
    torque: Floats
    facts: Mapping[str, str]
    check: Callable[[Floats, Floats], None] | None
    """Refuses a time and position for a fault that cutting the record may avoid."""


def read_signals(
    opening: AbstractContextManager[Table], options: Options, notify: Notify, *, angle: bool
) -> Signals:
    """With `angle`, the position must be one; without, only the columns' names and units can make it one."""
    with asking() as ask:
        with opening as table:
            facts = table.facts if EXPORT_KEY in table.facts else {}
            if facts and facts[EXPORT_KEY].removesuffix(".0") != str(EXPORT_VERSION):
                raise InputError("a newer golfrig exported it. Upgrade golfrig.")
            columns = choose_columns(table, options, ask, notify, exported=bool(facts))
            values = dict(zip(columns, table.read(list(columns.values())), strict=True))
        repairs: list[str] = []
        with np.errstate(over="ignore", invalid="ignore"):
            scaler = Scaler(options, table.title, ask, repairs.append)
            signals, told = _converted(columns, values, facts, scaler, angle=angle)
    for note in (told, *repairs):
        notify(note)
    if facts.get("simulated", "").removesuffix(".0") == "1":
        notify(SIMULATED_NOTE)
    if not 0 <= signals.time[0] < 1:
        notify("times count from the first sample")
        return signals._replace(time=signals.time - signals.time[0])
    return signals


def _converted(
    columns: Mapping[str, Column],
    values: Mapping[str, Values],
    facts: Mapping[str, str],
    scaler: Scaler,
    *,
    angle: bool,
) -> tuple[Signals, str]:
    """The signals, and in words where they come from."""
    options, notify = scaler.options, scaler.notify
    motion = "speed" if "speed" in columns else "position"
    _check_values(columns, values, motion)
    if options.rate is None:
        time, time_told = _seconds(columns["time"], values["time"], scaler)
    else:
        time, time_told = np.arange(len(values[motion])) / options.rate, f"from --rate {options.rate:g} Hz"
    torque_time = None
    if "torque time" in values:
        torque_time = _seconds(columns["torque time"], values["torque time"], scaler)[0]
    torque = values["torque"] if "torque" in values else np.zeros(len(time))
    time, position, torque = on_one_time_axis(time, values[motion], torque, torque_time, notify)

    rotary = angle or is_rotary(columns[motion], columns.get("torque"))
    if motion == "position" and options.wrap is not None:
        position = unwrapped(position, options.wrap, notify)
    q = (scaler.speed if motion == "speed" else scaler.position)(
        columns[motion], time, position, rotary=rotary
    )
    if angle and q.unit and q.unit.si != "rad":
        kind = "a length" if motion == "position" else "a linear speed"
        raise InputError(f"{columns[motion].name!r} is {kind}. For a linear axis give --energy mass.")
    position = position * q.factor
    check: Callable[[Floats, Floats], None] | None = None
    if motion == "speed":
        notify(
            "the position is integrated from the speed: it starts at 0, and drifts if the speed has an offset"
        )
        position, check = integrated(time, position), check_unbroken
    elif (q.unit.si == "rad" if q.unit else rotary) and not facts:
        if options.wrap is None:
            position = unwrapped(position, None, notify)
        check = partial(check_continuous, factor=q.factor)

    torque_told = "none, so it is taken as a free swing"
    if "torque" in columns:
        u = scaler.torque(columns["torque"], torque, angle=angle)
        torque, torque_told = torque * u.factor, u.told
    told = f"time {time_told}, {motion} {q.told}, torque {torque_told}"
    return Signals(time, position, torque, facts, check), told


def _check_values(columns: Mapping[str, Column], values: Mapping[str, Values], motion: str) -> None:
    for role, axis in ((motion, "time"), ("torque", "torque time")):
        if role not in values:
            continue
        if values[role].dtype.kind != "f" or not np.isfinite(values[role]).any():
            raise InputError(f"column {columns[role].name!r} holds no numbers. Choose another with --{role}.")
        axis = axis if axis in values else "time" if "time" in values else motion
        if len(values[role]) != len(values[axis]):
            raise InputError(
                f"{columns[role].name!r} has {len(values[role])} samples, but {columns[axis].name!r} has "
                f"{len(values[axis])}. Choose columns of one recording with --time, --{motion} and --torque."
            )


def _seconds(column: Column, values: Values, scaler: Scaler) -> tuple[Floats, str]:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s"), f"{column.name!r} as clock time"
    scale = scaler.time(column, values)
    return values * scale.factor, scale.told
