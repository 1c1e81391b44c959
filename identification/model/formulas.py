"""The terms' formulas put together: as text for one model, and as functions for every model."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any

from identification.model.terms import PARAMETERS, PARTS, BuiltInTerm

Functions = dict[str, Callable[..., float]]

# How the parameters that stand in other terms' formulas are taken out of them.
_WITHOUT = {
    "angle_scale": (r"angle_scale\*\((q - zero_offset)\)|/angle_scale(\*\*2)?", r"\1"),
    "gear_load_weight": (r"gear_load_weight\*", ""),
    "zero_offset": (" - zero_offset", ""),
}


def formulas_of(parts: Sequence[BuiltInTerm]) -> dict[str, str]:
    """The formulas of a model with these parts. Only one with states of its own has its two sides apart."""
    formulas = _assembled(parts, {name for part in parts for name in part.parameters})
    for name in ("friction_level", "load_level"):
        formulas[name] = formulas[name].replace(
            "held", f"({formulas['conservative' if name == 'friction_level' else 'load_conservative']})"
        )
    wanted = ["potential", "conservative", "friction_level"]
    wanted += ["encoder_error"] * any(part.role == "encoder" for part in parts)
    return (
        formulas if any(part.role == "state" for part in parts) else {name: formulas[name] for name in wanted}
    )


def source(parameter: str = r"m.\1", present: Collection[str] = PARAMETERS) -> str:
    """The terms with these parameters, as functions of `m`, which holds the values. No user's text enters."""
    parts = [part for part in PARTS if any(name in present for name in list(part.parameters)[: part.amounts])]
    head = "(m, q, v=0.0, drive=0.0, held=0.0, lane=0)"
    return "".join(
        f"def {name}{head}: return {_as_code(text, parameter)}\n"
        for name, text in _assembled(parts, present).items()
    )


@cache
def _as_code(formula: str, parameter: str) -> str:
    # Python is slow at powers, and at sums of a whole number and a float.
    formula = re.sub(r"\bv\*\*2\b", "(v*v)", formula).replace("(1 ", "(1.0 ")
    return re.sub(rf"\b(gain|{'|'.join(PARAMETERS)})\b", parameter, "0.0" if formula == "0" else formula)


def functions_for(m: Any, library: Any) -> Functions:
    """The functions without the terms that `m` switches off. A tick has no time for those."""
    return _functions_with(tuple(n for n, p in PARAMETERS.items() if getattr(m, n) != p.absent), library)


@cache
def _functions_with(present: tuple[str, ...], library: Any) -> Functions:
    return functions(library, source(present=present))


def functions(library: Any, text: str) -> Functions:
    """The functions of a `source` by name, with that library's `sin`, `cos` and `exp`."""
    return dict(_function(library, line) for line in text.splitlines())


@cache
def _function(library: Any, line: str) -> tuple[str, Callable[..., float]]:
    """A fit tries a hundred sets of terms, and each differs from an earlier one in few formulas."""
    found: Functions = {}
    exec(line, {"__name__": __name__, "sin": library.sin, "cos": library.cos, "exp": library.exp}, found)
    return found.popitem()


def _assembled(parts: Sequence[BuiltInTerm], present: Collection[str]) -> dict[str, str]:
    dry = "coulomb" + "".join(f"*{part.formula}" for part in parts if part.role == "dry factor")
    sums: dict[str, list[str]] = {}
    for side, on_motor in (("", (False, True)), ("load_", (False,)), ("motor_", (True,))):
        own = [part for part in parts if part.formula and part.on_motor in on_motor]
        energy = [part for part in own if part.role == "energy"]
        losses = [part.formula for part in own if part.role == "friction"]
        sums |= {
            f"{side}potential": [part.formula for part in energy],
            f"{side}conservative": [part.gradient for part in energy],
            f"{side or 'friction_'}level": [dry if loss == "coulomb" else loss for loss in losses],
        }
    sums["dry_level"] = [dry]
    sums["encoder_error"] = [part.formula for part in parts if part.role == "encoder"]
    formulas = {name: " + ".join(summands) or "0" for name, summands in sums.items()}
    for pattern, rest in (_WITHOUT[name] for name in _WITHOUT if name not in present):
        formulas = {name: re.sub(pattern, rest, text) for name, text in formulas.items()}
    return formulas
