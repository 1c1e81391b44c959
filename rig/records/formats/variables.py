"""Columns from nested variables, as MATLAB, HDF5 and NumPy files hold them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.records.table import FACTS, Column, Table, check_samples, table_of_loaders

_MAX_MATRIX_COLUMNS = 64


class Stored(NamedTuple):
    """An array that is not loaded yet."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]


def table_of_variables(variables: Mapping[str, Any], hint: str = "") -> Table:
    """`variables` holds dicts (structs), lists (struct arrays), text, numbers, arrays and cell arrays."""
    columns = list(_columns("", variables, None))
    if not columns:
        raise InputError(f"it holds no vectors of numbers. Save time, position and torque as vectors. {hint}")
    facts = {key: str(variables[key]) for key in FACTS if key in variables}
    return table_of_loaders(columns, facts)


def _columns(path: str, node: Any, clock: Column | None, unit: str = "") -> Iterator[Column]:
    if isinstance(node, np.ndarray) and node.dtype.names:
        node = {name: node[name] for name in node.dtype.names}
    elif isinstance(node, np.ndarray) and node.dtype == object:
        node = _cells(node)
    if isinstance(node, dict):
        yield from _struct_columns(path, node, clock)
    elif isinstance(node, list):
        for number, item in enumerate(node, 1):
            yield from _columns(f"{path}:{number}", item, clock)
    elif isinstance(node, np.ndarray) and node.dtype.kind in "fiucMm":
        yield from _array_columns(path, Stored(node.shape, lambda: node), clock, unit)
    elif isinstance(node, Stored):
        yield from _array_columns(path, node, clock, unit)


def _cells(cells: NDArray[Any]) -> dict[str, Any] | list[Any]:
    """A cell array's content, by name if its first row or column holds names."""
    for grid in (cells, cells.T) if cells.ndim == 2 else ():
        names = grid[0].tolist()
        if len(grid) == 2 and all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return dict(zip(names, grid[1], strict=True))
    return list(cells.flatten("F"))


def _array_columns(path: str, array: Stored, clock: Column | None, unit: str) -> Iterator[Column]:
    shape = [length for length in array.shape if length != 1]

    def load(index: int | None) -> NDArray[Any]:
        check_samples(max(shape))
        loaded = array.load().reshape(shape)
        return loaded if index is None else loaded.take(index, axis=int(np.argmin(shape)))

    if len(shape) == 1 and shape[0] > 0:
        yield Column(path, partial(load, None), unit, clock)
    elif len(shape) == 2 and min(shape) <= _MAX_MATRIX_COLUMNS:
        for index in range(min(shape)):
            yield Column(f"{path}:{index + 1}", partial(load, index), unit, clock)


def _struct_columns(path: str, struct: dict[str, Any], clock: Column | None) -> Iterator[Column]:
    def inner(name: str) -> str:
        return f"{path}.{name}" if path else name

    def signal(name: str, fields: dict[str, Any], data: str, axis: Column | None) -> list[Column]:
        return list(_columns(name, fields.get(data), axis, _text(fields, "Unit", "unit", "units")))

    if "time" in struct and (signals := _structs(struct.get("signals"))):
        # Simulink's structure with time, which counts in seconds.
        axis = next(_columns(inner("time"), struct["time"], None, "s"), None)
        for number, fields in enumerate(signals, 1):
            label = _text(fields, "label").strip("<>")
            name = inner(label) if label else path if len(signals) == 1 else f"{path}:{number}"
            yield from signal(name, fields, "values", axis)
    elif (axes := _structs(struct.get("X"))) and (signals := _structs(struct.get("Y"))):
        # dSPACE ControlDesk: each signal in Y names its time axis in X.
        clocks = [next(iter(signal(inner("X"), fields, "Data", None)), None) for fields in axes]
        for fields in signals:
            axis = clocks[int(fields.get("XIndex", 1)) - 1]
            yield from signal(inner(_text(fields, "Name")), fields, "Data", axis)
    else:
        units = next(iter(_structs(struct.get("units"))), {})
        for name, value in struct.items():
            unit = _text(units, name) or _text(struct, f"{name}_unit")
            yield from _columns(inner(name), value, clock, unit)


def _structs(node: Any) -> list[dict[str, Any]]:
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]


def _text(struct: dict[str, Any], *names: str) -> str:
    return next((struct[name] for name in names if isinstance(struct.get(name), str)), "")
