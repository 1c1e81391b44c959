"""Tables in memory: data frames of pandas or polars, and dictionaries of arrays."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from rig.records.table import FACTS, Column, Table, table_of_loaders


class DataFrame(Protocol):
    @property
    def columns(self) -> Any: ...


Frame: TypeAlias = DataFrame | Mapping[str, Any]


def is_frame(thing: object) -> bool:
    return isinstance(thing, Mapping) or hasattr(thing, "columns")


def read_frame(frame: Any) -> Table:
    """An index is a column if it has a name or holds times. `Run.to_pandas` leaves facts in `attrs`."""
    attributes = getattr(frame, "attrs", {})
    units = attributes["units"] if isinstance(attributes.get("units"), Mapping) else {}
    signals = {str(name): frame[name] for name in (frame if isinstance(frame, Mapping) else frame.columns)}
    index: Any = getattr(frame, "index", None)
    if hasattr(index, "dtype") and (index.name is not None or index.dtype.kind in "fMm"):
        signals.setdefault(str(index.name or "time"), index)
    columns = [Column(name, partial(_array, values), units.get(name, "")) for name, values in signals.items()]
    return table_of_loaders(columns, {key: str(attributes[key]) for key in FACTS if key in attributes})


def _array(values: Any) -> Any:
    zoned = getattr(getattr(values, "dtype", None), "tz", None) is not None
    return np.asarray(values, "datetime64[ns]" if zoned else None)
