"""`identify` and `validate` for whatever holds a measurement: runs, paths, data frames or records."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import identification
from rig.records.loading import Source, listed, load_records

if TYPE_CHECKING:
    from identification import Model, Validation


def identify(
    records: Source | Iterable[Source],
    *,
    method: str = "refined",
    energy: Any = "auto",
    prior: Mapping[str, float] | None = None,
    known: Mapping[str, float] | None = None,
    terms: Iterable[Any] | None = None,
    progress: Callable[[str, float], None] | None = None,
    **reading: Any,
) -> "Model":
    """Fit a passive model. `reading` goes to `load_records`, the rest to `identification.identify`."""
    loaded = _loaded(records, energy, reading)
    return identification.identify(
        loaded, method=method, energy=energy, prior=prior, known=known, terms=terms, progress=progress
    )


def validate(
    model: "Model | str | os.PathLike[str]",
    records: Source | Iterable[Source],
    *,
    horizon: float | None = None,
    **reading: Any,
) -> "Validation":
    """Predict each record from its torque alone, restarting every `horizon` seconds if that is given."""
    if isinstance(model, str | os.PathLike):
        model = identification.load_model(model)
    return identification.validate(model, _loaded(records, model.energy, reading), horizon=horizon)


def _loaded(sources: Any, energy: object, reading: Mapping[str, Any]) -> list[identification.Record]:
    sources = listed(sources)
    # Records need no reading, and what is wrong with them is identification's to say.
    if not reading and all(isinstance(source, identification.Record) for source in sources):
        return list(sources)
    return load_records(sources, **{"angle": energy in ("auto", "pendulum", "rotor"), **reading})
