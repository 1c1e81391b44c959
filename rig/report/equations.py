"""A model in words and formulas."""

import re

import numpy as np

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
    "motor_viscous": "Friction in proportion to the motor's speed",
    "saturation": "Most torque that the drive delivers",
    "eccentricity_sine": "The encoder's error once per motor turn: its sine part",
    "eccentricity_cosine": "That error's cosine part",
    "friction_drift": "Share by which friction was higher when the runs began",
    "friction_bend": "Curvature of that change",
    "motor_inertia": "The part of the inertia on the motor's side of the belt",
    "belt_stiffness": "The belt as a spring",
    "belt_damping": "The belt as a damper",
    "backlash": "Whole width of the belt's free play",
    "motor_coulomb": "Dry friction on the motor's side",
    "belt_loss_share": "Share of the belt's torque that is lost to friction",
    "presliding": "Travel over which dry friction builds up after a reversal",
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
    return _MEANINGS.get(parameter, "")


def term_meaning(term: str) -> str:
    """That of its first parameter. Empty for a user's term."""
    return _MEANINGS.get(next(iter(TERMS[term].parameters)), "") if term in TERMS else ""


def equations(model: Model, *, numbers: bool) -> dict[str, str]:
    """By what each describes. q is the position, v the speed, u the motor's torque and N the gear ratio."""
    structure, values = model.structure, model.parameters
    formulas, side = formulas_of(structure.built_in), "load_" if model.resonance else ""
    parts = {"U": formulas[f"{side}potential"], "F": formulas[f"{side or 'friction_'}level"]}
    for part in structure.custom:
        key, variables = ("U", "q") if part is structure.energy else ("F", "q, v")
        own = f"{part.name}({', '.join([variables, *part.guesses])})"
        parts[key] = own if parts[key] == "0" else f"{parts[key]} + {own}"
    torque = "u(t - delay)" if "delay" in values else "u"
    torque = f"clip({torque}, ±saturation)" if "saturation" in values else torque
    lines = {
        "Motion": f"inertia*v′ = N*{torque} - U′(q) - sign(v)*F(q, v)",
        "Energy": "V = U(q) + ½*inertia*v**2",
        "Potential": f"U(q) = {parts['U']}",
        "Friction": f"F(q, v) = {parts['F']}",
    }
    if model.method == "paper":
        lines = _constant_matrices(model) | {key: lines[key] for key in ("Energy", "Potential")}
    elif model.resonance:
        lines |= _two_masses(formulas, torque, "backlash" in values)
    if "presliding" in values:
        lines["Presliding"] = (
            f"The dry part G = {formulas['dry_level']} acts as σ*z, with z′ = v - σ*z*|v|/G and "
            "σ = coulomb/presliding. It stores ½*σ*z**2."
        )
    errors = ["compliance*N*u"] * ("compliance" in values) + [formulas.get("encoder_error", "0")]
    reading = " + ".join(["q", *(error for error in errors if error != "0")])
    if model.resonance or reading != "q":
        lines["Encoder"] = f"y = {_of_motor(reading) if model.resonance else reading}"
    words = {name: number(value, 4) for name, value in (values | {"N": model.gear_ratio}).items()}
    names = {"drive": "τ" if model.resonance else "N*u", "gain": "N"}
    return {title: _typeset(line, names, words if numbers else {}) for title, line in lines.items()}


def _constant_matrices(model: Model) -> dict[str, str]:
    rows = zip("qv", np.column_stack([model.J - model.D, model.B]), strict=True)
    form = "{}′ = {}*∂V/∂q + {}*∂V/∂v + {}*u"
    return {f"Motion of {state}": form.format(state, *(number(x, 4) for x in row)) for state, row in rows}


def _two_masses(formulas: dict[str, str], torque: str, backlash: bool) -> dict[str, str]:
    ripple, pull, loss = (
        _of_motor(formulas[f"motor_{key}"]) for key in ("potential", "conservative", "level")
    )
    kinetic = "½*(inertia - motor_inertia)*v**2 + ½*motor_inertia*w**2"
    return {
        "Motion": "(inertia - motor_inertia)*v′ = τ - U′(q) - sign(v)*F(q, v)",
        "Energy": f"V = U(q) + {kinetic} + ½*belt_stiffness*s**2" + f" + {ripple}" * (ripple != "0"),
        "Motor": f"motor_inertia*w′ = N*{torque} - τ"
        + f" - ({pull})" * (pull != "0")
        + f" - sign(w)*({loss})" * (loss != "0")
        + ", with the motor's position m and speed w",
        "Belt": "τ = belt_stiffness*s + belt_damping*(w - v), with s = m - q"
        + ", less a play of ±backlash/2" * backlash,
    }


def _of_motor(formula: str) -> str:
    return _renamed(formula, {"q": "m", "v": "w"})


def _renamed(line: str, words: dict[str, str]) -> str:
    return re.sub(r"\w+", lambda word: words.get(word[0], word[0]), line)


def _typeset(line: str, names: dict[str, str], numbers: dict[str, str]) -> str:
    line = _renamed(_renamed(line, names), numbers)
    for pattern, replacement in _TYPESET:
        line = re.sub(pattern, replacement, line)
    return line
