"""Sine, cosine and exponential as polynomials, good to 1e-11.

The compiler can run these for several simulations in one instruction, which it cannot with the C library's.
"""

import math

import numpy as np
from numba.extending import register_jitable

inlined = register_jitable(forceinline=True, error_model="numpy", fastmath={"contract"})

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_EXPONENTIAL = tuple(1 / math.factorial(n) for n in range(8, -1, -1))


@inlined  # type: ignore[untyped-decorator]
def _polynomial(c: tuple[float, ...], x: float) -> float:
    high = (((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]
    return (((high * x + c[5]) * x + c[6]) * x + c[7]) * x + c[8]


@inlined  # type: ignore[untyped-decorator]
def sin(x: float) -> float:
    half_turns = np.floor(x * (1 / math.pi) + 0.5)
    rest = (x - half_turns * math.pi) * (1.0 - 2.0 * half_turns + 4.0 * np.floor(0.5 * half_turns))
    return rest * _polynomial(_SINE, rest * rest)  # type: ignore[no-any-return]


@inlined  # type: ignore[untyped-decorator]
def cos(x: float) -> float:
    return sin(x + math.pi / 2)  # type: ignore[no-any-return]


@inlined  # type: ignore[untyped-decorator]
def exp(x: float) -> float:
    """For x up to 0, as formulas of a bounded friction need it."""
    power: float = _polynomial(_EXPONENTIAL, max(x, -40.0) * (1 / 64))
    for _ in range(6):
        power *= power
    return power
