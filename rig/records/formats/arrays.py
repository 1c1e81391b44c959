"""NumPy and Parquet files."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from rig.records.formats.cells import parse_columns
from rig.records.formats.variables import table_of_variables
from rig.records.options import Options
from rig.records.table import Column, Table, check_archive, check_bytes, check_samples, table_of_loaders

_PICKLES = "Arrays of Python objects are pickles, which are never loaded."


def read_npz(path: Path) -> Table:
    check_archive(path)
    variables = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    variables[name.removesuffix(".npy")] = _array(member)
    return table_of_variables(variables, _PICKLES)


def read_npy(path: Path) -> Table:
    with path.open("rb") as file:
        return table_of_variables({"data": _array(file)}, _PICKLES)


def _array(file: IO[bytes]) -> Any:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        return None
    check_samples(max(shape, default=0))
    check_bytes(math.prod(shape) * dtype.itemsize)
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    return array.item() if array.ndim == 0 else array


def read_parquet(path: Path, options: Options) -> Table:
    # pyarrow cannot open a file whose name is not UTF-8, as on a Windows share.
    with path.open("rb") as stream:
        metadata = pyarrow.parquet.read_metadata(stream)
    check_samples(metadata.num_rows)
    check_bytes(sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)))

    def load(name: str) -> Any:
        with path.open("rb") as stream:
            cells = (
                pyarrow.parquet.ParquetFile(stream, page_checksum_verification=True).read([name]).column(0)
            )
        if pa.types.is_time(cells.type):
            cells = pc.cast(cells, pa.string())
        if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
            return parse_columns({0: (name, cells)}, lambda row: f"row {row + 1}", set(), options)[0]
        return (pc.cast(cells, pa.float64()) if pa.types.is_decimal(cells.type) else cells).to_numpy()

    return table_of_loaders(
        [
            Column(field.name, partial(load, field.name), (field.metadata or {}).get(b"unit", b"").decode())
            for field in metadata.schema.to_arrow_schema()
            if not pa.types.is_nested(field.type)
        ]
    )
