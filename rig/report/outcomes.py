"""What each controller run achieved, worked out again from its samples."""

from dataclasses import dataclass

import numpy as np

from controllers.swing_up import BALANCING
from rig.errors import InputError
from rig.report.markup import amount, number
from rig.runs.memory import recall
from rig.runs.purpose import purpose
from rig.runs.results import held, swung_up, tracking_rms
from rig.runs.run import Run
from rig.runs.strokes import struck


@dataclass(frozen=True)
class Outcome:
    task: str
    result: str
    """The one figure that the task is judged by; empty if it has none."""
    detail: str = ""


def outcome(run: Run) -> Outcome:
    knots = run.metadata["law"].get("knots") if "stretch" in run.columns else None
    measurable = run.status == "completed" and bool(np.isfinite(run["position"]).any())
    if run.name == "hold" and knots:
        target = knots[-1][1]
        task = f"Hold at {number(target)} rad"
        if not measurable:
            return Outcome(task, "")
        result = held(run, target)
        settled = result.settling_time
        detail = "not settled within 1 mrad" if settled is None else f"within 1 mrad from {settled:.2f} s"
        return Outcome(task, f"{1e3 * abs(result.error):.2f} mrad off", detail)
    if aim := purpose(run.metadata):
        task = f"Putt at {number(aim['speed'])} rad/s"
        if "distance" in aim:
            task = f"Putt to {number(aim['distance'])} m, at {number(aim['speed'])} rad/s"
        if run.name != "putt":
            task = f"{run.name}: {task.lower()}"
        if (stroke := struck(run)) is None:
            return Outcome(task, "")
        launch = f" at {stroke.ball_speed:.2f} m/s" if stroke.ball_speed else ""
        detail = (
            f"{100 * abs(stroke.speed / aim['speed'] - 1):.2f} % off" + f", ball away{launch}" * stroke.hit
        )
        if (roll := _reported_roll(run)) is not None:
            return Outcome(task, f"rolled {roll:.3f} m", f"{stroke.speed:.4f} rad/s, {detail}")
        return Outcome(task, f"{stroke.speed:.4f} rad/s", detail)
    if run.name == "swing-up" and measurable and np.any(run.columns.get("phase") == BALANCING):
        swing = swung_up(run, run.metadata["law"].get("torque"))
        balance = f"ended {1e3 * abs(swing.balance_error):.1f} mrad from upright"
        return Outcome("Swing-up", f"up in {swing.time_to_upright:.1f} s", balance)
    if run.name == "tune":
        return Outcome("Measure the response", "")
    error = tracking_rms(run) if measurable else None
    return Outcome(run.name, "" if error is None else f"{amount(error, 'rad')} RMS")


def _reported_roll(run: Run) -> float | None:
    try:
        greens = recall(run.path.parent).rolls.values()
    except InputError:
        return None
    return next((roll.distance for rolls in greens for roll in rolls if roll.id == run.metadata["id"]), None)
