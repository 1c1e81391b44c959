"""MATLAB files: scipy reads those up to version 7, and h5py version 7.3 and plain HDF5."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from rig.records.formats.variables import Stored, table_of_variables
from rig.records.table import Table, check_bytes

_OBJECTS = "Only MATLAB can open its timeseries, table and Dataset objects."
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MAX_DEPTH = 12


def read_mat(path: Path) -> Table:
    data = path.read_bytes()
    if data.startswith(b"MATLAB"):
        order = "<" if data[126:128] == b"IM" else ">"
        check_bytes(_unpacked_size(memoryview(data)[128:], order))
        _check_elements(memoryview(data)[128:], order, nested=False)
    with warnings.catch_warnings():
        # scipy only warns of a variable that it cannot read.
        warnings.simplefilter("ignore")
        variables = scipy.io.loadmat(path, appendmat=False, simplify_cells=True)
    return table_of_variables({k: v for k, v in variables.items() if not k.startswith("__")}, _OBJECTS)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, data[4:8]
            data = data[8:]
            continue
        if size > len(data) - 8:
            raise ValueError("it ends in the middle of a variable")
        yield kind, data[8 : 8 + size]
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]


def _unpacked_size(data: memoryview, order: str) -> int:
    return sum(
        struct.unpack(f"{order}II", zlib.decompressobj().decompress(content[:4096], 8))[1]
        if kind == _COMPRESSED
        else len(content)
        for kind, content in _elements(data, order)
    )


def _check_elements(data: memoryview, order: str, *, nested: bool) -> None:
    """scipy uses an element's type as an index unchecked, so that a damaged one crashes the interpreter."""
    for kind, content in _elements(data, order):
        if kind == _MATRIX:
            _check_elements(content, order, nested=True)
        elif kind not in (_PLAIN_TYPES if nested else {_COMPRESSED}):
            raise ValueError(f"an element has the unknown type {kind}")


@contextmanager
def open_hdf5(path: Path) -> Iterator[Table]:
    with h5py.File(path, "r") as file:
        yield table_of_variables(_node(file, ()), _OBJECTS)


def _node(item: Any, parents: tuple[Any, ...]) -> Any:
    if item in parents or len(parents) > _MAX_DEPTH:
        return None
    parents = (*parents, item)
    if isinstance(item, h5py.Group):
        # Links, like virtual and external data below, could lead into other files.
        members = {
            name: item[name]
            for name in item
            if not name.startswith("#") and isinstance(item.get(name, getlink=True), h5py.HardLink)
        }
        fields = {name: _node(member, parents) for name, member in members.items()}
        # MATLAB stores an array of structs as one list of references for each field.
        if (
            len(parents) > 1
            and len({len(field) for field in fields.values() if isinstance(field, list)}) == 1
            and all(isinstance(fields[n], list) and "MATLAB_class" not in members[n].attrs for n in fields)
        ):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        units = {name: _attribute(member, "unit", "units") for name, member in members.items()}
        return {"units": units} | fields
    if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external or not item.size:
        return None
    if "MATLAB_empty" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return None
    if item.size <= 4096:
        if h5py.check_ref_dtype(item.dtype):
            return _referenced(item, parents)
        if _is_text(item):
            return item[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
    if item.dtype.kind not in "fiu":
        return None
    if item.size == 1:
        return np.asarray(item[()]).item()

    def load() -> Any:
        check_bytes(item.size * 8)
        return item[()]

    return Stored(item.shape, load)


def _referenced(item: Any, parents: tuple[Any, ...]) -> Any:
    """A list, or a cell array if it has rows and columns."""
    references = np.asarray(item[()])
    cells = np.empty(references.size, object)
    for index, reference in enumerate(references.flat):
        cells[index] = _node(item.file[reference], parents) if reference else None
    is_grid = references.ndim == 2 and min(references.shape) > 1
    return cells.reshape(references.shape).T if is_grid else list(cells)


def _is_text(item: Any) -> bool:
    if kind := _attribute(item, "MATLAB_class"):
        return kind == "char"
    # Without its class, a name or a unit is a few printable UTF-16 codes.
    return (
        item.dtype == np.uint16 and item.size <= 64 and all(32 <= code < 0x400 for code in np.ravel(item[()]))
    )


def _attribute(item: Any, *names: str) -> str:
    value = next((item.attrs[name] for name in names if name in item.attrs), "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
