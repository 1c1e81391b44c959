"""Noticing that the encoder's zero has moved, as it does when a drive loses power."""

import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from rig.config.bench import BenchConfig
from rig.errors import BenchError
from rig.safety.rest import can_rest

if TYPE_CHECKING:
    from identification import Model

_STICTION = 1.5
"""How much more firmly a club sticks after standing for long than its model says."""


class ZeroWatch:
    def __init__(self, config: BenchConfig, file: Path | None) -> None:
        self._config, self._file = config, file
        self.left_at = 0.0
        """Where the last run lowered the club to. A sticky club may stay there."""

    def can_rest(self, position: float, model: "Model | None", upright: bool) -> bool:
        axis = self._config.axis
        if not axis.gravity or can_rest(position, axis.rest_within, self.left_at, upright):
            return True
        if model is None or math.cos(position) < 0:
            return False
        mechanics = model.mechanics()
        pull = mechanics.conservative(position)
        return abs(pull) <= _STICTION * mechanics.breakaway(position, -pull)

    def require_rest(self, position: float, model: "Model | None", upright: bool) -> None:
        if self.can_rest(position, model, upright):
            return
        low, high = self._config.limits.range
        command = f"golfrig zero --bench {shlex.quote(str(self._file or 'FILE'))}"
        raise BenchError(
            f"The club rests at {position:.3f} rad ({math.degrees(position):.0f}°), where a hanging club "
            "cannot rest. The encoder's zero has probably moved, as it does when the drive loses power. "
            f"Let the club hang freely, then run `{command}`, which sets axis.zero to about "
            f"{self._config.axis.zero_for(position):g}. If friction does hold the club there, raise "
            "axis.rest_within; if the axis has no gravity, set axis.gravity = false.",
            "zero_moved" if low <= position <= high else "position_limit",
        )
