"""The verdicts on what the nudge has shown."""

from rig.commissioning.checks_at_rest import zero_for
from rig.commissioning.first_motion import MOVED
from rig.commissioning.plan_proposal import Proposal
from rig.commissioning.rough_model import Ramp, RoughModel
from rig.commissioning.steps import Step
from rig.config.bench import BenchConfig

_ZERO_WITHIN = 0.01
_LOWEST_FREQUENCY = 0.15
"""Hz. A club that swings more slowly has too little weight to show where it hangs."""
_SMALLEST_SWING = 0.03


def direction_step(ramps: list[Ramp]) -> Step:
    forward = ramps[0]
    if forward.moved < -0.9 * MOVED:
        return Step(
            "direction",
            "fail",
            "The encoder is reversed: positive torque made the position fall. Any feedback would run away.",
            "Reverse the encoder in the drive (calibrate it again, or swap its A and B lines). "
            "axis.direction cannot mend this, because it turns torque and position together.",
        )
    for ramp in ramps:
        if ramp.moved < 0.9 * MOVED:
            return Step(
                "direction",
                "fail",
                f"The club did not follow a torque of {ramp.most_torque:.3g} N·m.",
                "Check that it is free, that the motor has power and that the encoder counts. "
                "If all is well, raise limits.torque.",
            )
    return Step(
        "direction",
        "pass",
        "The position follows the torque. The nudge's first swing was positive, as a putt is: "
        "if it went backwards, change the sign of axis.direction.",
    )


def breakaway_step(config: BenchConfig, forward: float, backward: float) -> Step:
    finding = f"{forward:.3f} N·m forward and {backward:.3f} N·m backward, at the motor."
    most = max(forward, backward)
    if most <= config.axis.breakaway_bound / 1.25:
        return Step("breakaway", "pass", finding)
    remedy = f"Set axis.breakaway = {2 * most:.2g}, or a sticking club may be taken for a jammed one."
    return Step("breakaway", "warn", finding, remedy)


def inertia_step(config: BenchConfig, model: RoughModel) -> Step:
    finding = f"About {model.inertia:.3g} kg·m², with {model.gravity_torque:.3g} N·m of gravity at the club."
    stated = config.axis.inertia
    if stated / 2.5 <= model.inertia <= 1.1 * stated:
        return Step("inertia", "pass", finding)
    effect = "needs more room than is allowed for" if model.inertia > stated else "may rattle"
    remedy = f"Set axis.inertia = {1.25 * model.inertia:.2g}. With {stated:g} the brake {effect}."
    return Step("inertia", "warn", finding, remedy)


def fine_zero_step(config: BenchConfig, model: RoughModel) -> Step:
    if model.frequency < _LOWEST_FREQUENCY:
        return Step("fine_zero", "skip", "Gravity is too weak to show where the club hangs.")
    finding = f"Without friction the club would hang at {model.hanging:+.3f} rad."
    if abs(model.hanging) <= _ZERO_WITHIN:
        return Step("fine_zero", "pass", finding)
    return Step("fine_zero", "warn", finding, f"Set axis.zero = {zero_for(config, model.hanging)}.")


def amplitudes_step(proposal: Proposal) -> Step:
    if min(proposal.swings) < _SMALLEST_SWING:
        return Step(
            "amplitudes",
            "fail",
            "No amplitude both overcomes friction and stays inside the limits.",
            "Widen limits.torque, limits.sustained_torque, limits.position or limits.velocity.",
        )
    runs = zip(proposal.plan.runs, proposal.swings, strict=True)
    parts = [f"{run.kind} {run.amplitude:g} N·m (±{swing:.2f} rad)" for run, swing in runs]
    return Step("amplitudes", "pass", f"Inside the limits: {', '.join(parts)}.")
