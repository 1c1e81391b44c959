"""The terms' formulas put together: as text for one model, and as functions for every model."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from identification.model.terms import PARAMETERS, PARTS, BuiltInTerm


def formulas_of(
    parts: Sequence[BuiltInTerm], text: Callable[[BuiltInTerm, str], str] = lambda part, text: text
) -> dict[str, str]:
    energy = [part for part in parts if part.role == "energy" and part.formula]
    dry = "".join(f"*{text(part, part.formula)}" for part in parts if part.role == "dry factor")
    friction = [text(p, p.formula + dry * (p.formula == "coulomb")) for p in parts if p.role == "friction"]
    formulas = {
        "potential": " + ".join(text(part, part.formula) for part in energy) or "0",
        "conservative": " + ".join(text(part, part.gradient) for part in energy) or "0",
        "friction_level": " + ".join(friction),
    }
    offset = any("zero_offset" in part.parameters for part in parts)
    return {name: text if offset else text.replace(" - zero_offset", "") for name, text in formulas.items()}


def _if_present(part: BuiltInTerm, text: str) -> str:
    present = " or ".join(f"{name} != 0.0" for name in list(part.parameters)[: part.amounts])
    return f"({text} if {present} else {float(part.role == 'dry factor')})"


# Functions of `m`, which has every built-in parameter as an attribute. No user's text enters here.
SOURCE = "".join(f"def {n}(m, q, v=0.0): return {f}\n" for n, f in formulas_of(PARTS, _if_present).items())
SOURCE = re.sub(rf"\b({'|'.join(PARAMETERS)})\b", r"m.\1", SOURCE)


def functions(library: Any = math) -> list[Callable[..., float]]:
    """`potential`, `conservative` and `friction_level`, with that library's `sin`, `cos` and `exp`."""
    names = {"__name__": __name__, "sin": library.sin, "cos": library.cos, "exp": library.exp}
    exec(SOURCE, names)
    return [names[name] for name in ("potential", "conservative", "friction_level")]
