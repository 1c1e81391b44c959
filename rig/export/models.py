"""Models as .mat files and as MATLAB functions."""

import json
import os
import re
from pathlib import Path
from typing import Any

from identification import Model
from rig.errors import InputError
from rig.export.equations import state_names, state_space
from rig.export.mat_file import ascii_unit, matlab_name, write_mat
from rig.export.matlab_function import comment, function_text
from rig.system.files import new_file

FORMATS = ("mat", "m")
VERSION = 1
# MATLAB's keywords, and the names that the function itself uses.
_TAKEN = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while|abs|cos|deal|exp|max|min|nargin|numel|sign|sin|dx|[pqtuvxy]"
)


def export_model(model: Model, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a model's numbers to a .mat file, or its equations to a .m function for MATLAB and Octave."""
    path = Path(path)
    kind = path.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(f"A model cannot be written as {path.name}. End the name in .mat or .m.")
    if kind == "m" and (path.stem != matlab_name(path.stem) or _TAKEN.fullmatch(path.stem)):
        raise InputError(
            f"MATLAB cannot call a function {path.stem!r}. Name the file with letters, digits and "
            "underscores, such as club_model.m."
        )
    with new_file(path, overwrite) as file:
        if kind == "m":
            file.write(function_text(model, path.stem).encode("ascii"))
        else:
            write_mat(file, _variables(model))
    return path


def _variables(model: Model) -> dict[str, Any]:
    belt = {}
    if model.resonance:
        belt = {
            "resonance": model.resonance,
            "linear_belt": dict(zip("ABCD", state_space(model, 0.0, belt=True), strict=True)),
        }
    return belt | {
        "golfrig_model_export": VERSION,
        "method": model.method,
        "energy": model.energy,
        "trusted": model.trusted,
        "grade": model.grade,
        "warnings": comment(" ".join(model.warnings)),
        "gear_ratio": float(model.gear_ratio),
        "parameters": {name: float(value) for name, value in model.parameters.items()},
        "units": {name: ascii_unit(unit) for name, unit in model.units.items()},
        "intervals": model.intervals,
        "coverage": model.coverage,
        "states": " ".join(state_names(model)),
        "J": model.J,
        "D": model.D,
        "B": model.B,
        "linear": dict(zip("ABCD", state_space(model, 0.0), strict=True)),
        "json": json.dumps(model.to_dict()),
    }
