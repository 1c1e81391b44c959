"""What a recorded putt was meant to do."""

from collections.abc import Mapping
from typing import Any

from controllers.stroke import at_ball
from controllers.trajectory import Knot, Trajectory

GIVEN_STROKE = "given_stroke"
"""In a law's metadata: the stroke that a user's controller was handed."""
_BEFORE_THE_BALL, _AFTER_THE_BALL = 0.07, 0.25
"""Seconds in which a ball that lies a little off may be met, and in which a belt rings after it."""


def purpose(metadata: Mapping[str, Any]) -> dict[str, Any] | None:
    """The `speed`, `angle` and `time` that a putt aimed at, and all else that it recorded, or None."""
    law = metadata["law"]
    if GIVEN_STROKE in law:
        return dict(law[GIVEN_STROKE])
    if metadata["name"] != "putt" or "stretch" not in metadata["units"] or not _swings(law):
        return None
    stated = {"angle": 0.0, **law.get("stroke", {})}
    ball = at_ball(Trajectory([Knot(*knot) for knot in law["knots"]]), stated["angle"])
    return {"speed": ball.velocity, "time": ball.time, **stated}


def _swings(law: Mapping[str, Any]) -> bool:
    return any(speed > 0 for _, _, speed, *_ in law.get("knots", ()))


def around_the_ball(metadata: Mapping[str, Any]) -> tuple[tuple[float, float], ...]:
    """The stretch of a putt in which more than the motor may have acted on the club."""
    aim = purpose(metadata)
    return ((aim["time"] - _BEFORE_THE_BALL, aim["time"] + _AFTER_THE_BALL),) if aim else ()
