"""The built-in parts of a model, each declared once. Everything else takes them from here.

Formulas use q, v, the parameters, + - * / ** and sin, cos, exp, abs. Those of friction may also use
`drive`, the motor's torque referred to the load, and `held`, which is dU/dq. With a belt, `drive` is the
belt's torque. `gain` is the gear ratio.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from identification.signals.scales import Scales


@dataclass(frozen=True)
class Parameter:
    rotary_unit: str
    linear_unit: str
    size: Callable[[Scales], float]
    """The most by which one iteration of the fit changes it."""
    lower: float = -math.inf
    upper: float = math.inf
    """With `lower`, the bounds that keep the model passive."""
    search: Callable[[Scales], tuple[float, float]] | None = None
    """Narrower bounds for the fit, where the term would turn into another."""
    absent: float = 0.0
    """Its value in a model without the term."""
    doubt: float = 0.0
    """Share of its value that no data settle, because the model leaves out something with that effect."""


@dataclass(frozen=True)
class BuiltInTerm:
    role: Literal["energy", "friction", "dry factor", "drive", "encoder", "state", "drift"]
    """A friction term adds to the friction's magnitude, and a dry factor multiplies `coulomb`. An encoder
    term adds to the reading. Those that act through a state of their own are in `elastic` and `two_masses`.
    """
    parameters: dict[str, Parameter]
    guesses: Callable[[Scales], Sequence[tuple[float, ...]]] = lambda s: []
    """Small amounts of the term, which between them span the shapes that it can take."""
    formula: str = ""
    gradient: str = ""
    amounts: int = 1
    """The term vanishes if so many of its first parameters are zero."""
    energies: tuple[str, ...] | None = None
    """The built-in energies that it makes sense with. None is any energy."""
    needs_belt: bool = False
    on_motor: bool = False
    """With a belt, q and v are the motor's in its formula."""
    selectable: bool = True
    usual: tuple[float, float] | None = None
    """Of a term that most rigs have: the amounts for which weaker evidence will do."""


def _torque(lower: float = -math.inf) -> Parameter:
    return Parameter("N·m", "N", lambda s: s.torque, lower)


_ECCENTRICITY = Parameter("rad", "m", lambda s: 0.005 / s.gain)
# A current loop weakens the torque at a belt's resonance by about this much. The model has only a delay.
_LAG = 0.015
_DRIFT = Parameter("1", "1", lambda s: 0.1, -0.5, 1.0)
INERTIA = Parameter("kg·m²", "kg", lambda s: s.inertia / 2, 0.0, search=lambda s: (s.inertia / 100, math.inf))
GRAVITY = BuiltInTerm(
    "energy",
    {"gravity_torque": Parameter("N·m", "N", lambda s: s.torque / min(s.position, 1.0))},
    formula="gravity_torque*(1 - cos(angle_scale*(q - zero_offset)))/angle_scale**2",
    gradient="gravity_torque*sin(angle_scale*(q - zero_offset))/angle_scale",
)
TERMS = {
    "viscous": BuiltInTerm(
        "friction",
        {"viscous": Parameter("N·m·s/rad", "N·s/m", lambda s: s.torque / s.velocity, 0.0)},
        formula="viscous*abs(v)",
    ),
    "coulomb": BuiltInTerm("friction", {"coulomb": _torque(0.0)}, formula="coulomb"),
    "direction": BuiltInTerm(
        "friction",
        {"viscous_asymmetry": Parameter("1", "1", lambda s: 0.5, -1.0, 1.0)},
        lambda s: [(0.01,)],
        "viscous*viscous_asymmetry*v",
    ),
    "drag": BuiltInTerm(
        "friction",
        {"drag": Parameter("N·m·s²/rad²", "N·s²/m²", lambda s: s.torque / s.velocity**2, 0.0)},
        lambda s: [(1e-3 * s.torque / s.velocity**2,)],
        "drag*v**2",
    ),
    "root": BuiltInTerm(
        "friction",
        {
            "root_friction": Parameter(
                "N·m/(rad/s)^0.5", "N/(m/s)^0.5", lambda s: s.torque / s.velocity**0.5, 0.0
            )
        },
        lambda s: [(1e-3 * s.torque / s.velocity**0.5,)],
        "root_friction*abs(v)**0.5",
    ),
    "gear_loss": BuiltInTerm(
        "friction",
        # From 1 on, more torque would only hold the load faster.
        {"gear_loss_share": Parameter("1", "1", lambda s: 0.2, 0.0, 0.9)},
        lambda s: [(0.005,)],
        "gear_loss_share*abs(drive + gear_load_weight*held)",
        usual=(0.005, 0.1),
    ),
    "backdrive": BuiltInTerm(
        "friction",
        {"gear_load_weight": Parameter("1", "1", lambda s: 0.5, 0.0, absent=1.0)},
        lambda s: [(0.99,)],
        energies=("pendulum",),
    ),
    "load": BuiltInTerm(
        "dry factor",
        {
            "load_share": Parameter("1", "1", lambda s: 1.0, 0.0, 1.0),
            "load_centrifugal": Parameter("s²/rad²", "s²/m²", lambda s: s.time**2, 0.0),
        },
        lambda s: [(0.1, 0.0), (0.1, 0.5 * s.time**2)],
        "(1 - load_share + load_share*abs(cos(angle_scale*(q - zero_offset)) + load_centrifugal*v**2))",
        energies=("pendulum", "rotor"),
    ),
    "stribeck": BuiltInTerm(
        "dry factor",
        {
            "stribeck": Parameter("1", "1", lambda s: 0.5, 0.0, search=lambda s: (0.0, 3.0)),
            "stribeck_speed": Parameter(
                "rad/s",
                "m/s",
                lambda s: 0.03 * s.velocity,
                1e-9,
                search=lambda s: (max(0.005 * s.velocity, 1e-9), max(0.3 * s.velocity, 2e-9)),
                absent=1.0,
            ),
        },
        lambda s: [(0.05, max(share * s.velocity, 1e-9)) for share in (0.03, 0.12)],
        "(1 + stribeck*exp(-(v/stribeck_speed)**2))",
    ),
    "torque_offset": BuiltInTerm(
        "energy",
        {"torque_offset": _torque()},
        lambda s: [(1e-3 * s.torque,)],
        "torque_offset*q",
        "torque_offset",
    ),
    "zero_offset": BuiltInTerm(
        "energy",
        {"zero_offset": Parameter("rad", "m", lambda s: 0.3, -math.tau, math.tau)},
        lambda s: [(1e-3,)],
        energies=("pendulum",),
    ),
    "angle_scale": BuiltInTerm(
        "energy",
        {"angle_scale": Parameter("1", "1", lambda s: 1 / s.span, 1e-4, absent=1.0)},
        lambda s: [(1.0,)],
        energies=("pendulum",),
        selectable=False,
    ),
    "cogging": BuiltInTerm(
        "energy",
        {
            "cogging_sine": _torque(),
            "cogging_cosine": _torque(),
            "cogging_order": Parameter("1/rad", "1/m", lambda s: 0.5 / s.span, 1e-3, absent=1.0),
        },
        lambda s: [(1e-3 * s.torque, 0.0, s.ripple), (0.0, 1e-3 * s.torque, s.ripple)],
        "(cogging_sine*(1 - cos(cogging_order*q)) + cogging_cosine*sin(cogging_order*q))/cogging_order",
        "cogging_sine*sin(cogging_order*q) + cogging_cosine*cos(cogging_order*q)",
        amounts=2,
        on_motor=True,
    ),
    "delay": BuiltInTerm(
        "drive",
        {"delay": Parameter("s", "s", lambda s: s.time / 10, search=lambda s: (-s.time / 4, s.time / 2))},
        lambda s: [(s.time / 500,)],
    ),
    "compliance": BuiltInTerm(
        "drive",
        {"compliance": Parameter("rad/(N·m)", "m/N", lambda s: 0.01 * s.position / s.torque, 0.0)},
        lambda s: [(1e-4 * s.position / s.torque,)],
    ),
    "saturation": BuiltInTerm(
        "drive",
        {
            "saturation": Parameter(
                "N·m",
                "N",
                lambda s: s.peak_torque / 5,
                0.0,
                # Closer to the peak, a limit would only fit the rounding of a coarse torque command.
                search=lambda s: (0.05 * s.peak_torque, 0.9 * s.peak_torque),
                absent=math.inf,
            )
        },
        lambda s: [(share * s.peak_torque,) for share in (0.85, 0.6, 0.35)],
    ),
    "eccentricity": BuiltInTerm(
        "encoder",
        {"eccentricity_sine": _ECCENTRICITY, "eccentricity_cosine": _ECCENTRICITY},
        lambda s: [(1e-4 / s.gain, 0.0), (0.0, 1e-4 / s.gain)],
        "eccentricity_sine*sin(gain*q) + eccentricity_cosine*(cos(gain*q) - 1)",
        amounts=2,
    ),
    "drift": BuiltInTerm(
        "drift",
        {"friction_drift": _DRIFT, "friction_bend": _DRIFT},
        lambda s: [(0.002, 0.0), (0.0, 0.002)],
        amounts=2,
    ),
    "belt": BuiltInTerm(
        "state",
        {
            "motor_inertia": Parameter(
                "kg·m²",
                "kg",
                lambda s: s.motor_inertia / 4,
                0.0,
                search=lambda s: (s.motor_inertia / 4, min(4 * s.motor_inertia, 0.97 * s.inertia)),
                doubt=_LAG,
            ),
            "belt_stiffness": Parameter(
                "N·m/rad",
                "N/m",
                lambda s: s.stiffness / 4,
                0.0,
                search=lambda s: (s.stiffness / 5, 5 * s.stiffness),
                doubt=_LAG,
            ),
            "belt_damping": Parameter(
                "N·m·s/rad", "N·s/m", lambda s: 0.2 * s.stiffness / s.resonance, 0.0, doubt=4 * _LAG
            ),
        },
        lambda s: [(s.motor_inertia, s.stiffness, 0.1 * s.stiffness / s.resonance)],
    ),
    "backlash": BuiltInTerm(
        "state",
        {"backlash": Parameter("rad", "m", lambda s: s.twist, 0.0, doubt=2 * _LAG)},
        lambda s: [(share * s.twist,) for share in (0.1, 1.0)],
        needs_belt=True,
    ),
    "motor_friction": BuiltInTerm(
        "friction",
        {"motor_coulomb": Parameter("N·m", "N", lambda s: s.torque / 20, 0.0)},
        lambda s: [(1e-3 * s.torque,)],
        "motor_coulomb",
        needs_belt=True,
        on_motor=True,
    ),
    "motor_viscous": BuiltInTerm(
        "friction",
        {"motor_viscous": Parameter("N·m·s/rad", "N·s/m", lambda s: s.torque / s.velocity, 0.0)},
        lambda s: [(1e-3 * s.torque / s.velocity,)],
        "motor_viscous*abs(v)",
        needs_belt=True,
        on_motor=True,
    ),
    "belt_loss": BuiltInTerm(
        "friction",
        {"belt_loss_share": Parameter("1", "1", lambda s: 0.1, 0.0, 0.9)},
        lambda s: [(0.005,)],
        "belt_loss_share*abs(drive)",
        needs_belt=True,
        on_motor=True,
    ),
    "presliding": BuiltInTerm(
        "state",
        {
            "presliding": Parameter(
                "rad",
                "m",
                lambda s: 5e-4 * s.position,
                0.0,
                search=lambda s: (2e-5 * s.position, 0.05 * s.position),
            )
        },
        lambda s: [(share * s.position,) for share in (2e-4, 1e-3)],
    ),
}
PARTS = (GRAVITY, *TERMS.values())
PARAMETERS = {"inertia": INERTIA} | {name: p for part in PARTS for name, p in part.parameters.items()}
