"""The terms' formulas put together: as text for one model, and as functions for every model."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from identification.model.terms import PARAMETERS, PARTS, BuiltInTerm

# How the parameters that stand in other terms' formulas are taken out of them.
_WITHOUT = {
    "angle_scale": (r"angle_scale\*\((q - zero_offset)\)|/angle_scale(\*\*2)?", r"\1"),
    "gear_load_weight": (r"gear_load_weight\*", ""),
    "zero_offset": (" - zero_offset", ""),
}


def formulas_of(parts: Sequence[BuiltInTerm]) -> dict[str, str]:
    """`potential`, `conservative` and `friction_level` of a model with these parts."""
    formulas = _assembled(parts, lambda part, text: text)
    formulas["friction_level"] = formulas["friction_level"].replace("held", f"({formulas['conservative']})")
    present = {name for part in parts for name in part.parameters}
    for pattern, rest in (_WITHOUT[name] for name in _WITHOUT if name not in present):
        formulas = {name: re.sub(pattern, rest, text) for name, text in formulas.items()}
    return formulas


def source(parameter: str = r"m.\1", skip_absent: bool = False) -> str:
    """Those three for all terms, as functions of `m`, which holds the parameters. No user's text enters."""
    formulas = _assembled(PARTS, _if_present if skip_absent else lambda part, text: text)
    head = "(m, q, v=0.0, drive=0.0, held=0.0, lane=0)"
    text = "".join(f"def {name}{head}: return {formula}\n" for name, formula in formulas.items())
    return re.sub(rf"\b({'|'.join(PARAMETERS)})\b", parameter, text)


def functions(library: Any, text: str) -> list[Callable[..., float]]:
    """The functions of a `source`, with that library's `sin`, `cos` and `exp`."""
    names = {"__name__": __name__, "sin": library.sin, "cos": library.cos, "exp": library.exp}
    exec(text, names)
    return [names[name] for name in ("potential", "conservative", "friction_level")]


def _assembled(parts: Sequence[BuiltInTerm], text: Callable[[BuiltInTerm, str], str]) -> dict[str, str]:
    energy = [part for part in parts if part.role == "energy" and part.formula]
    dry = "".join(f"*{text(part, part.formula)}" for part in parts if part.role == "dry factor")
    losses = [part for part in parts if part.role == "friction" and part.formula]
    friction = [text(part, part.formula + dry * (part.formula == "coulomb")) for part in losses]
    return {
        "potential": " + ".join(text(part, part.formula) for part in energy) or "0",
        "conservative": " + ".join(text(part, part.gradient) for part in energy) or "0",
        "friction_level": " + ".join(friction),
    }


def _if_present(part: BuiltInTerm, text: str) -> str:
    present = " or ".join(f"{name} != 0.0" for name in list(part.parameters)[: part.amounts])
    return f"({text} if {present} else {float(part.role == 'dry factor')})"
