"""Firmware, states and modes, which are the same on both of ODrive's links."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator

from drivers.interface import DriveFaultError
from drivers.polled import fault

Firmware = Literal["0.5", "0.6"]
StatedFirmware = Annotated[
    Firmware,
    BeforeValidator(lambda text: re.sub(r"^(\d\.\d)\.\d+$", r"\1", text) if isinstance(text, str) else text),
]
"""A bench file may give the revision too. The drivers need not be told it."""

IDLE = 1
CLOSED_LOOP = 8
TORQUE_CONTROL = 1
PASSTHROUGH = 1


def not_enabled() -> DriveFaultError:
    return fault(("it does not enter closed-loop control (calibrate its motor and encoder with odrivetool)",))


def wrong_firmware(found: Firmware, configured: Firmware) -> str:
    return (
        f"The ODrive answers as firmware {found}, but the bench file says {configured}. "
        "Correct or remove firmware in the [drive] table."
    )
