"""Models as .mat files and as MATLAB functions."""

import json
import os
import re
from pathlib import Path
from typing import Any

from identification import Model
from rig.errors import InputError
from rig.export.equations import STICKING_TIME, Matrix, state_space
from rig.export.mat_file import ascii_unit, matlab_name, write_mat
from rig.system.files import new_file

FORMATS = ("mat", "m")
VERSION = 1
# MATLAB's keywords, and the names that the function itself uses.
_TAKEN = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent|"
    "return|spmd|switch|try|while|abs|cos|deal|exp|max|min|nargin|sign|sin|dx|[pqtuvxy]"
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
            file.write(_function(model, path.stem).encode("ascii"))
        else:
            write_mat(file, _variables(model))
    return path


def _variables(model: Model) -> dict[str, Any]:
    return {
        "golfrig_model_export": VERSION,
        "method": model.method,
        "energy": model.energy,
        "trusted": model.trusted,
        "grade": model.grade,
        "warnings": _comment(" ".join(model.warnings)),
        "gear_ratio": float(model.gear_ratio),
        "parameters": {name: float(value) for name, value in model.parameters.items()},
        "units": {name: ascii_unit(unit) for name, unit in model.units.items()},
        "intervals": model.intervals,
        "coverage": model.coverage,
        "J": model.J,
        "D": model.D,
        "B": model.B,
        "linear": dict(zip("ABCD", state_space(model, 0.0), strict=True)),
        "json": json.dumps(model.to_dict()),
    }


def _function(model: Model, name: str) -> str:
    words = {name: f"p.{name}" for name in model.parameters} | {"drive": "(p.gear_ratio*u)"}
    formulas = {
        key: re.sub(r"\w+", lambda word: words.get(word[0], word[0]), text).replace("**", "^")
        for key, text in model.formulas().items()
    }
    values = {"gear_ratio": model.gear_ratio, "delay": 0.0} | model.parameters
    units = {"gear_ratio": "1", "delay": "s"} | model.units
    lines = [
        f"function [dx, y] = {name}(t, x, u)",
        f"% Passive model of one axis, identified by golfrig (method {model.method}, energy {model.energy}).",
        f"%   [dx, y] = {name}(t, x, u) gives the rate of the state x = [q; v] and the encoder's position y",
        "%   for the motor torque u, all in SI units. Delay u by p.delay seconds; t is not used.",
        f"%   p = {name}() gives the parameters.",
        "%",
        *(f"% Fitted to: {_comment(source.name)}" for source in model.sources),
        f"% Grade: {model.grade}. {_comment(model.grade_text)}",
        *(f"% Warning: {_comment(warning)}" for warning in model.warnings),
        "",
        *(f"p.{key} = {float(value)!r};  % {_comment(units[key])}" for key, value in values.items()),
        *(f"p.{key} = {_matrix(getattr(model, key))};" for key in "JDB"),
        "if nargin == 0",
        "    dx = p;",
        "    return",
        "end",
        "",
        "q = x(1);",
        "v = x(2);",
        f"conservative = {formulas['conservative']};",
    ]
    if model.method == "paper":
        lines += ["dx = (p.J - p.D)*[conservative; p.inertia*v] + p.B*u;", "y = q;"]
    else:
        lines += _refined_lines(model, formulas["friction_level"])
    return "\n".join([*lines, "end", ""])


def _refined_lines(model: Model, level: str) -> list[str]:
    return [
        *(["u = min(max(u, -p.saturation), p.saturation);"] if "saturation" in model.parameters else []),
        "net = p.gear_ratio*u - conservative;",
        f"level = @(q, v) {level};",
        "if abs(net) <= level(q, 0)",
        "    % Dry friction can hold the load. The last of the speed decays, so that solvers do not chatter.",
        f"    friction = min(max(net + p.inertia*v/{STICKING_TIME!r}, -level(q, v)), level(q, v));",
        "elseif v == 0",
        "    friction = sign(net)*level(q, 0);",
        "else",
        "    friction = sign(v)*level(q, v);",
        "end",
        "dx = [v; (net - friction)/p.inertia];",
        "y = q + p.compliance*p.gear_ratio*u;" if "compliance" in model.parameters else "y = q;",
    ]


def _matrix(matrix: Matrix) -> str:
    return f"[{'; '.join(', '.join(map(repr, row)) for row in matrix.tolist())}]"


def _comment(text: str) -> str:
    """Printable ASCII, so that no line end lets a user's text out of its comment."""
    return re.sub("[^ -~]", "?", ascii_unit(text).replace("–", "-"))
