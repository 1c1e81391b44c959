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
    """The formulas of a model with these parts. Only one with states of its own has its two sides apart."""
    formulas = _assembled(parts, lambda part, text: text)
    for name in ("friction_level", "load_level"):
        formulas[name] = formulas[name].replace(
            "held", f"({formulas['conservative' if name == 'friction_level' else 'load_conservative']})"
        )
    present = {name for part in parts for name in part.parameters}
    for pattern, rest in (_WITHOUT[name] for name in _WITHOUT if name not in present):
        formulas = {name: re.sub(pattern, rest, text) for name, text in formulas.items()}
    wanted = ["potential", "conservative", "friction_level"]
    wanted += ["encoder_error"] * any(part.role == "encoder" for part in parts)
    return (
        formulas if any(part.role == "state" for part in parts) else {name: formulas[name] for name in wanted}
    )


def source(parameter: str = r"m.\1", skip_absent: bool = False) -> str:
    """The formulas of all terms, as functions of `m`, which holds the parameters. No user's text enters."""
    formulas = _assembled(PARTS, _if_present if skip_absent else lambda part, text: text)
    head = "(m, q, v=0.0, drive=0.0, held=0.0, lane=0)"
    names = rf"\b(gain|{'|'.join(PARAMETERS)})\b"
    return "".join(
        f"def {n}{head}: return {re.sub(names, parameter, text)}\n" for n, text in formulas.items()
    )


def functions(library: Any, text: str) -> dict[str, Callable[..., float]]:
    """The functions of a `source` by name, with that library's `sin`, `cos` and `exp`."""
    found: dict[str, Callable[..., float]] = {}
    exec(text, {"__name__": __name__, "sin": library.sin, "cos": library.cos, "exp": library.exp}, found)
    return found


def _assembled(parts: Sequence[BuiltInTerm], text: Callable[[BuiltInTerm, str], str]) -> dict[str, str]:
    dry = "coulomb" + "".join(f"*{text(part, part.formula)}" for part in parts if part.role == "dry factor")
    formulas: dict[str, list[str]] = {}
    for side, on_motor in (("", (False, True)), ("load_", (False,)), ("motor_", (True,))):
        own = [part for part in parts if part.formula and part.on_motor in on_motor]
        energy = [part for part in own if part.role == "energy"]
        losses = [part for part in own if part.role == "friction"]
        formulas |= {
            f"{side}potential": [text(part, part.formula) for part in energy],
            f"{side}conservative": [text(part, part.gradient) for part in energy],
            f"{side or 'friction_'}level": [
                text(p, dry if p.formula == "coulomb" else p.formula) for p in losses
            ],
        }
    formulas["dry_level"] = [dry]
    formulas["encoder_error"] = [text(part, part.formula) for part in parts if part.role == "encoder"]
    return {name: " + ".join(summands) or "0" for name, summands in formulas.items()}


def _if_present(part: BuiltInTerm, text: str) -> str:
    present = " or ".join(f"{name} != 0.0" for name in list(part.parameters)[: part.amounts])
    return f"({text} if {present} else {float(part.role == 'dry factor')})"
