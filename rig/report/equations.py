"""A model in words and formulas."""

import re

from identification import Model
from identification.model.formulas import formulas_of
from identification.model.terms import TERMS
from rig.report.markup import number

_MEANINGS = {
    "inertia": "Of everything that moves, seen from the load",
    "gravity_torque": "Gravity's pull on the level club: mass × g × arm",
    "viscous": "Friction in proportion to the speed",
    "coulomb": "Dry friction, which is the same at any speed",
    "viscous_asymmetry": "Share by which viscous friction is higher forwards, and lower backwards",
    "drag": "Friction that grows with the square of the speed",
    "root_friction": "Friction that grows with the root of the speed",
    "gear_loss_share": "Share of the transmitted torque that the gear loses",
    "gear_load_weight": "How much the load's side counts in that loss, against the motor's",
    "load_share": "Share of the dry friction that follows the force on the bearing",
    "load_centrifugal": "Centrifugal part of that force: arm / g",
    "stribeck": "Share by which dry friction is higher at rest",
    "stribeck_speed": "Speed over which that excess fades",
    "torque_offset": "A constant torque, such as from a sensor's offset",
    "zero_offset": "Angle at which the club hangs",
    "angle_scale": "True angle per recorded angle",
    "cogging_sine": "Torque ripple over the angle: its sine part",
    "cogging_cosine": "The ripple's cosine part",
    "cogging_order": "Periods of the ripple in one turn of the load",
    "delay": "From a torque command to its effect",
    "compliance": "Twist of the transmission per torque",
    "saturation": "Most torque that the drive delivers",
}
_TYPESET = (
    (r"\*\*2\b", "²"),
    (r"\*\*", "^"),
    (r"\*", "·"),
    (r"abs\(v\)", "|v|"),
    ("-", "−"),
    (r"\+ −", "− "),
    ("− −", "+ "),
)


def meaning(model: Model, parameter: str) -> str:
    for part in model.structure.custom:
        if parameter in part.guesses:
            return f"Of your own {part.name}"
    owners = [f"Of the term {name}" for name, term in TERMS.items() if parameter in term.parameters]
    return _MEANINGS.get(parameter, "".join(owners))


def equations(model: Model, *, numbers: bool) -> dict[str, str]:
    """By what each describes. q is the position, v the speed, u the motor's torque and N the gear ratio."""
    structure, values = model.structure, model.parameters
    formulas = formulas_of(structure.built_in)
    for part in structure.custom:
        key, variables = ("potential", "q") if part is structure.energy else ("friction_level", "q, v")
        own = f"{part.name}({', '.join([variables, *part.guesses])})"
        formulas[key] = own if formulas[key] in ("", "0") else f"{formulas[key]} + {own}"
    lines = {"Energy": "V = U(q) + ½*inertia*v**2", "Potential": f"U(q) = {formulas['potential']}"}
    if model.method == "paper":
        rows = zip("qv", model.J - model.D, model.B[:, 0], strict=True)
        for state, (by_position, by_speed), by_torque in rows:
            terms = (number(by_position, 4), number(by_speed, 4), number(by_torque, 4))
            lines[f"Motion of {state}"] = "{}′ = {}*∂V/∂q + {}*∂V/∂v + {}*u".format(state, *terms)
    else:
        torque = "u(t - delay)" if "delay" in values else "u"
        torque = f"clip({torque}, ±saturation)" if "saturation" in values else torque
        lines = {"Motion": f"inertia*v′ = N*{torque} - U′(q) - sign(v)*F(q, v)", **lines}
        lines["Friction"] = f"F(q, v) = {formulas['friction_level']}"
        if "compliance" in values:
            lines["Encoder"] = "y = q + compliance*N*u"
    words = {name: number(value, 4) for name, value in (values | {"N": model.gear_ratio}).items()}
    return {title: _typeset(line, words if numbers else {}) for title, line in lines.items()}


def _typeset(line: str, words: dict[str, str]) -> str:
    line = re.sub(r"\bdrive\b", "N*u", line)
    line = re.sub(r"\w+", lambda word: words.get(word[0], word[0]), line)
    for pattern, replacement in _TYPESET:
        line = re.sub(pattern, replacement, line)
    return line
