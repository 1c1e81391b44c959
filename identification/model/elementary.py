"""Sine, cosine and exponential as polynomials, good to 1e-11.

The compiler can run these for several simulations in one instruction, which it cannot with the C library's.
"""

import math

import numpy as np
from numba.extending import register_jitable
from numpy.polynomial import Chebyshev, Polynomial

inlined = register_jitable(forceinline=True, error_model="numpy", fastmath={"contract"})


def _series(first: int, stride: int, domain: tuple[float, float]) -> tuple[float, ...]:
    """Six coefficients that stand in for 1/first!, 1/(first + stride)!, and so on without end."""
    taylor = Polynomial([1 / math.factorial(first + stride * n) for n in range(16)])
    return tuple(map(float, Chebyshev.interpolate(taylor, 5, domain).convert(kind=Polynomial).coef))


# Each function's first term is apart, so that it is exact at 0.
_SINE, _COSINE = (_series(first, 2, (-((math.pi / 2) ** 2), 0.0)) for first in (3, 2))
_EXPONENTIAL = _series(1, 1, (-0.15, 0.0))


@inlined  # type: ignore[untyped-decorator]
def _polynomial(c: tuple[float, ...], x: float) -> float:
    return (((((c[5] * x + c[4]) * x + c[3]) * x + c[2]) * x + c[1]) * x + c[0]) * x + 1.0


@inlined  # type: ignore[untyped-decorator]
def _reduced(x: float) -> tuple[float, float]:
    """The rest beyond whole half turns, and their cosine. The compiler shares it between `sin` and `cos`."""
    half_turns = np.rint(x * (1 / math.pi))
    return x - half_turns * math.pi, 1.0 - 4.0 * (0.5 * half_turns - np.floor(0.5 * half_turns))


@inlined  # type: ignore[untyped-decorator]
def sin(x: float) -> float:
    rest, sign = _reduced(x)
    return sign * rest * _polynomial(_SINE, -rest * rest)  # type: ignore[no-any-return]


@inlined  # type: ignore[untyped-decorator]
def cos(x: float) -> float:
    rest, sign = _reduced(x)
    return sign * _polynomial(_COSINE, -rest * rest)  # type: ignore[no-any-return]


@inlined  # type: ignore[untyped-decorator]
def exp(x: float) -> float:
    """For x up to 0, as formulas of a bounded friction need it."""
    power: float = _polynomial(_EXPONENTIAL, max(x, -40.0) * (1 / 64))
    for _ in range(6):
        power *= power
    return power
