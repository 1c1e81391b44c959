"""The model set against the runs: which of them judge it, and how it and the baselines do there."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from identification import IdentificationError, Model, Record, Validation, compare, validate
from identification.fitting.options import check_options
from identification.model.findings import Source
from rig.errors import InputError
from rig.report.inputs import Entry

_SHORT_HORIZON = 0.5
_NEARLY_UPRIGHT = 0.9 * math.pi


@dataclass
class Assessment:
    model: Model
    fitted: dict[Entry, Source]
    """The runs that the model was fitted to."""
    judges: dict[Entry, Validation] = field(default_factory=dict)
    """The runs that judge it, each with its own result."""
    validation: Validation | None = None
    """On all of them together."""
    why_restarted: str = ""
    """Set if the horizon is the report's own choice."""
    comparison: dict[str, Validation] = field(default_factory=dict)
    no_comparison: str = ""
    """Why `comparison` is empty."""
    warnings: list[str] = field(default_factory=list)

    @property
    def on_training_data(self) -> bool:
        return any(entry in self.fitted for entry in self.judges)

    @property
    def graded(self) -> Model:
        """The model with the worse of its own validation and this one. Training data can only lower it."""
        here, own = self.validation, self.model.validation
        if here is None or (own and own.relative_error >= here.relative_error):
            return self.model
        judged = self.model.with_validation(here)
        return self.model if self.on_training_data and judged.grade == "good" else judged

    @property
    def trusted(self) -> bool:
        return self.graded.trusted


def assessed(
    model: Model,
    entries: Sequence[Entry],
    horizon: float | None,
    baselines: bool,
    prior: Mapping[str, float] | None,
) -> Assessment:
    """Validate on the runs that the model has not seen or, if there are none, on those that it has."""
    if horizon is not None and not 0 < horizon < math.inf:
        raise InputError(f"The horizon is {horizon:g} s. Give a positive time, or none for a free run.")
    if prior:
        check_options(method="refined", energy=model.structure.energy, prior=prior)
    sources = {source.sha256 or source.name: source for source in model.sources}
    fitted = {
        entry: source
        for entry in entries
        if entry.record and (source := sources.get(entry.record.sha256 or "") or sources.get(entry.name))
    }
    result = Assessment(model, fitted)
    unseen = _of_the_same_rig([entry for entry in entries if entry.record and entry not in fitted], result)
    # A free run from a controller's torque says little: it sticks at a set point, and falls from upright.
    for candidates in ([e for e in unseen if not e.controlled], list(fitted), unseen):
        chosen = horizon or _default_horizon(candidates, result)
        _add_judges(candidates, chosen, result)
        if result.judges:
            break
    else:
        result.no_comparison = "There is no run to compare them on."
        return result
    result.validation = validate(model, records_of(result.judges), horizon=chosen)
    if baselines:
        _add_comparison(result, chosen, prior)
    else:
        result.no_comparison = "They were not asked for."
    return result


def records_of(entries: Iterable[Entry]) -> list[Record]:
    return [entry.record for entry in entries if entry.record]


def _of_the_same_rig(entries: Sequence[Entry], result: Assessment) -> list[Entry]:
    """Without those runs of a folder that come from another rig than the model's."""
    origins = {entry.origin for entry in result.fitted} - {None}
    strangers = [e for e in entries if origins and e.origin and not e.named and e.origin not in origins]
    for origin in dict.fromkeys(entry.origin for entry in strangers):
        result.warnings.append(f"The runs from {origin} do not judge the model, which is of another rig.")
    return [entry for entry in entries if entry not in strangers]


def _default_horizon(entries: Sequence[Entry], result: Assessment) -> float | None:
    """That of the model's own validation, or else a free run if the motion allows one.

    The choice never looks at the error, so it cannot be a way to make a model pass.
    """
    model, result.why_restarted = result.model, ""
    if model.validation:
        return model.validation.horizon
    farthest = max((np.nan_to_num(np.abs(r.position)).max() for r in records_of(entries)), default=0.0)
    if any(result.fitted[entry].excluded for entry in entries if entry in result.fitted):
        result.why_restarted = "No model can follow a free run through the disturbances that the fit found."
    elif model.energy == "pendulum" and farthest > _NEARLY_UPRIGHT:
        result.why_restarted = "No model can follow a free run near upright, where the least error grows."
    return _SHORT_HORIZON if result.why_restarted else None


def _add_judges(entries: Sequence[Entry], horizon: float | None, result: Assessment) -> None:
    for entry in entries:
        try:
            result.judges[entry] = validate(result.model, records_of([entry]), horizon=horizon)
        except IdentificationError as error:
            result.warnings.append(f"The model cannot be judged on {entry.name}. {error}")


def _add_comparison(result: Assessment, horizon: float | None, prior: Mapping[str, float] | None) -> None:
    model = result.model
    missing = [source.name for source in model.sources if source not in result.fitted.values()]
    if missing or not result.fitted:
        result.no_comparison = (
            f"They must be fitted to the same runs as the model. Give these as well: {', '.join(missing)}."
        )
        return
    for entry, source in result.fitted.items():
        if entry.record and len(entry.record.time) != source.samples:
            result.warnings.append(
                f"The model was fitted to {source.duration:.3g} s of {entry.name} and the baselines to "
                f"{entry.record.duration:.3g} s of it. Repeat the fit's --start and --stop."
            )
    try:
        result.comparison = compare(
            records_of(result.fitted), records_of(result.judges), model=model, prior=prior, horizon=horizon
        )
    except IdentificationError as error:
        result.no_comparison = str(error)
        result.warnings.append(f"The baselines could not be fitted. {error}")
