"""The `[drive]` table of a motor in MIT mode."""

from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.interface import CanSettings
from drivers.mit.codec import PRESETS, Ranges
from drivers.mit.families import CubeMars, Damiao, Family, RobStride

_FAMILIES: dict[str, type[Family]] = {"AK": CubeMars, "DM": Damiao, "RS": RobStride}
"""By the start of a model's name."""


class MitSettings(CanSettings):
    node: int = Field(1, ge=1, le=255)
    host_id: int = Field(0, ge=0, le=0x7FF)
    """The identifier of the motor's replies, unless it uses its own or its family's."""
    model: str | None = None
    """The motor's family, and a preset for the four settings below, each of which overrides it."""
    position_range: float | None = Field(None, gt=0)
    velocity_range: float | None = Field(None, gt=0)
    torque_range: float | None = Field(None, gt=0)
    direction: Literal[1, -1] | None = None

    @model_validator(mode="after")
    def _motor_is_known(self) -> Self:
        models = ", ".join(map(repr, PRESETS))
        if self.model is not None and self.model not in PRESETS:
            raise ValueError(f"unknown model {self.model!r}; the presets are {models}")
        if self.model is None and not all(self.ranges()):
            raise ValueError(f"set model ({models}), or position_range, velocity_range and torque_range")
        if not self.ranges().torque:
            raise ValueError("set torque_range to the motor's current limit × torque constant × gear ratio")
        if isinstance(self.family(), Damiao) and self.node > 15:
            raise ValueError("a Damiao motor answers with four bits of its id: give it a node from 1 to 15")
        return self

    def family(self) -> Family:
        return _FAMILIES.get(self.model[:2], Family)() if self.model else CubeMars()

    def ranges(self) -> Ranges:
        preset = PRESETS.get(self.model or "", Ranges(0.0, 0.0, 0.0, 1))
        return Ranges(
            self.position_range or preset.position,
            self.velocity_range or preset.velocity,
            self.torque_range or preset.torque,
            self.direction or preset.direction,
        )
