"""A model's equations as a function for MATLAB and Octave."""

import re

from identification import Model
from rig.export.equations import FINE_STICKING_TIME, STICKING_TIME, Matrix, state_names
from rig.export.mat_file import ascii_unit


def function_text(model: Model, name: str) -> str:
    words = {name: f"p.{name}" for name in model.parameters} | {"drive": "(p.gear_ratio*u)"}
    sided = words | {"drive": "belt"}
    formulas = {
        key: _renamed(text, sided if key.startswith(("load_", "motor_")) else words)
        for key, text in model.formulas().items()
    }
    values = {"gear_ratio": model.gear_ratio, "delay": 0.0} | model.parameters
    units = {"gear_ratio": "1", "delay": "s"} | model.units
    states = state_names(model)
    error = formulas.get("encoder_error")
    reading = [f"y = y + {_renamed(error, {'q': 'y'})};"] if error else []
    lines = [
        f"function [dx, y] = {name}(t, x, u)",
        f"% Passive model of one axis, identified by golfrig (method {model.method}, energy {model.energy}).",
        f"%   [dx, y] = {name}(t, x, u) gives the rate of the state x = [q; v] and the encoder's position y",
        "%   for the motor torque u, all in SI units. Delay u by p.delay seconds; t is not used.",
        f"%   p = {name}() gives the parameters.",
        *[f"%   That is the rigid reduction. For the whole model, give x = [{'; '.join(states)}]."]
        * (len(states) > 2),
        "%",
        *(f"% Fitted to: {comment(source.name)}" for source in model.sources),
        f"% Grade: {model.grade}. {comment(model.grade_text)}",
        *(f"% Warning: {comment(warning)}" for warning in model.warnings),
        "",
        *(f"p.{key} = {float(value)!r};  % {comment(units[key])}" for key, value in values.items()),
        *(f"p.{key} = {_matrix(getattr(model, key))};" for key in "JDB"),
        "if nargin == 0",
        "    dx = p;",
        "    return",
        "end",
        "",
        "q = x(1);",
        "v = x(2);",
        *(["u = min(max(u, -p.saturation), p.saturation);"] if "saturation" in model.parameters else []),
    ]
    if len(states) > 2:
        whole = [*_elastic_lines(model, formulas), *reading, "return"]
        lines += ["if numel(x) > 2", *(f"    {line}" for line in whole), "end"]
    lines += [f"conservative = {formulas['conservative']};"]
    if model.method == "paper":
        lines += ["dx = (p.J - p.D)*[conservative; p.inertia*v] + p.B*u;", "y = q;"]
    else:
        lines += _refined_lines(model, formulas["friction_level"])
    return "\n".join([*lines, *reading, "end", ""])


def _refined_lines(model: Model, level: str) -> list[str]:
    return [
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


def _elastic_lines(model: Model, formulas: dict[str, str]) -> list[str]:
    belted, gripping = "belt" in model.terms, "presliding" in model.terms
    on_motor = {
        key: _renamed(formulas[f"motor_{key}"], {"q": "m", "v": "w"}) for key in ("conservative", "level")
    }
    lines = [
        "within = @(value, limit) min(max(value, -limit), limit);",
        "% The last of a speed decays where dry friction can hold it, so that solvers do not chatter.",
        f"rubbing = @(net, speed, inertia, level) within(net + inertia*speed/{FINE_STICKING_TIME!r}, level);",
        *(["m = q + x(3);", "w = v + x(4);"] if belted else ["m = q;"]),
        f"drive = p.gear_ratio*u - ({on_motor['conservative']});",
    ]
    if not belted:
        lines += ["belt = drive;"]
    elif "backlash" in model.terms:
        lines += [
            "spring = p.belt_stiffness*(x(3) - within(x(3), p.backlash/2));",
            "belt = spring + within(p.belt_damping*x(4), abs(spring));",
        ]
    else:
        lines += ["belt = p.belt_stiffness*x(3) + p.belt_damping*x(4);"]
    lines += [
        f"inertia = p.inertia{' - p.motor_inertia' * belted};",
        f"net = belt - ({formulas['load_conservative']});",
        f"level = {formulas['load_level']};",
    ]
    if gripping:
        lines += [
            f"dry = {formulas['dry_level']};",
            "grip = p.coulomb/p.presliding*x(end);",
            "net = net - grip;",
            "level = level - dry;",
        ]
    lines += ["a = (net - rubbing(net, v, inertia, level))/inertia;", "dx = [v; a];"]
    if belted:
        lines += [
            f"loss = rubbing(drive - belt, w, p.motor_inertia, {on_motor['level']});",
            "dx = [dx; x(4); (drive - belt - loss)/p.motor_inertia - a];",
        ]
    lines += ["dx = [dx; v - abs(v)*grip/max(dry, 1e-12)];"] * gripping
    return [*lines, "y = m + p.compliance*p.gear_ratio*u;" if "compliance" in model.parameters else "y = m;"]


def _renamed(formula: str, words: dict[str, str]) -> str:
    return re.sub(r"\w+", lambda word: words.get(word[0], word[0]), formula).replace("**", "^")


def _matrix(matrix: Matrix) -> str:
    return f"[{'; '.join(', '.join(map(repr, row)) for row in matrix.tolist())}]"


def comment(text: str) -> str:
    """Printable ASCII, so that no line end lets a user's text out of its comment."""
    return re.sub("[^ -~]", "?", ascii_unit(text).replace("–", "-"))
