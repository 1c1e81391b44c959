"""The vendor's names for the bits of ODrive's error words."""

from typing import Literal

Word = Literal["0.5", "0.6", "motor", "encoder", "controller", "other"]
"""The axis of either firmware, or a part of an axis in 0.5."""

WATCHDOG = "WATCHDOG_TIMER_EXPIRED"
INVALID_STATE = "INVALID_STATE"
NOT_CALIBRATED = (
    "NOT_CALIBRATED (calibrate motor and encoder with odrivetool; a watchdog that is saved as on makes every "
    "calibration fail, the one at start-up too, so save enable_watchdog = False and reboot first)"
)

_NAMES: dict[Word, dict[int, str]] = {
    "0.5": {
        0x1: INVALID_STATE,
        0x2: "DC_BUS_UNDER_VOLTAGE",
        0x4: "DC_BUS_OVER_VOLTAGE",
        0x8: "CURRENT_MEASUREMENT_TIMEOUT",
        0x10: "BRAKE_RESISTOR_DISARMED",
        0x20: "MOTOR_DISARMED",
        0x40: "MOTOR_FAILED",
        0x80: "SENSORLESS_ESTIMATOR_FAILED",
        0x100: "ENCODER_FAILED",
        0x200: "CONTROLLER_FAILED",
        0x400: "POS_CTRL_DURING_SENSORLESS",
        0x800: WATCHDOG,
        0x1000: "MIN_ENDSTOP_PRESSED",
        0x2000: "MAX_ENDSTOP_PRESSED",
        0x4000: "ESTOP_REQUESTED",
        0x2_0000: "HOMING_WITHOUT_ENDSTOP",
        0x4_0000: "OVER_TEMP",
        0x8_0000: "UNKNOWN_POSITION",
    },
    "0.6": {
        0x1: "INITIALIZING",
        0x2: "SYSTEM_LEVEL",
        0x4: "TIMING_ERROR",
        0x8: "MISSING_ESTIMATE",
        0x10: "BAD_CONFIG",
        0x20: "DRV_FAULT",
        0x40: "MISSING_INPUT",
        0x100: "DC_BUS_OVER_VOLTAGE",
        0x200: "DC_BUS_UNDER_VOLTAGE",
        0x400: "DC_BUS_OVER_CURRENT",
        0x800: "DC_BUS_OVER_REGEN_CURRENT",
        0x1000: "CURRENT_LIMIT_VIOLATION",
        0x2000: "MOTOR_OVER_TEMP",
        0x4000: "INVERTER_OVER_TEMP",
        0x8000: "VELOCITY_LIMIT_VIOLATION",
        0x1_0000: "POSITION_LIMIT_VIOLATION",
        0x2_0000: "REQUESTED_CURRENT_TOO_HIGH",
        0x100_0000: WATCHDOG,
        0x200_0000: "ESTOP_REQUESTED",
        0x400_0000: "SPINOUT_DETECTED",
        0x800_0000: "BRAKE_RESISTOR_DISARMED",
        0x1000_0000: "THERMISTOR_DISCONNECTED",
        0x4000_0000: "CALIBRATION_ERROR",
    },
    "motor": {
        0x1: "PHASE_RESISTANCE_OUT_OF_RANGE",
        0x2: "PHASE_INDUCTANCE_OUT_OF_RANGE",
        0x8: "DRV_FAULT",
        0x10: "CONTROL_DEADLINE_MISSED",
        0x80: "MODULATION_MAGNITUDE",
        0x400: "CURRENT_SENSE_SATURATION",
        0x1000: "CURRENT_LIMIT_VIOLATION",
        0x1_0000: "MODULATION_IS_NAN",
        0x2_0000: "MOTOR_THERMISTOR_OVER_TEMP",
        0x4_0000: "FET_THERMISTOR_OVER_TEMP",
        0x8_0000: "TIMER_UPDATE_MISSED",
        0x10_0000: "CURRENT_MEASUREMENT_UNAVAILABLE",
        0x20_0000: "CONTROLLER_FAILED",
        0x40_0000: "I_BUS_OUT_OF_RANGE",
        0x80_0000: "BRAKE_RESISTOR_DISARMED",
        0x100_0000: "SYSTEM_LEVEL",
        0x200_0000: "BAD_TIMING",
        0x400_0000: "UNKNOWN_PHASE_ESTIMATE",
        0x800_0000: "UNKNOWN_PHASE_VEL",
        0x1000_0000: "UNKNOWN_TORQUE",
        0x2000_0000: "UNKNOWN_CURRENT_COMMAND",
        0x4000_0000: "UNKNOWN_CURRENT_MEASUREMENT",
        0x8000_0000: "UNKNOWN_VBUS_VOLTAGE",
        0x1_0000_0000: "UNKNOWN_VOLTAGE_COMMAND",
        0x2_0000_0000: "UNKNOWN_GAINS",
        0x4_0000_0000: "CONTROLLER_INITIALIZING",
        0x8_0000_0000: "UNBALANCED_PHASES",
    },
    "encoder": {
        0x1: "UNSTABLE_GAIN",
        0x2: "CPR_POLEPAIRS_MISMATCH",
        0x4: "NO_RESPONSE",
        0x8: "UNSUPPORTED_ENCODER_MODE",
        0x10: "ILLEGAL_HALL_STATE",
        0x20: "INDEX_NOT_FOUND_YET",
        0x40: "ABS_SPI_TIMEOUT",
        0x80: "ABS_SPI_COM_FAIL",
        0x100: "ABS_SPI_NOT_READY",
        0x200: "HALL_NOT_CALIBRATED_YET",
    },
    "controller": {
        0x1: "OVERSPEED",
        0x2: "INVALID_INPUT_MODE",
        0x4: "UNSTABLE_GAIN",
        0x8: "INVALID_MIRROR_AXIS",
        0x10: "INVALID_LOAD_ENCODER",
        0x20: "INVALID_ESTIMATE",
        0x40: "INVALID_CIRCULAR_RANGE",
        0x80: "SPINOUT_DETECTED",
    },
    "other": {},
}
_NINE_DIGITS = range(10**8, 10**9)


def error_names(bits: int, word: Word) -> tuple[str, ...]:
    masks = (1 << place for place in range(bits.bit_length()))
    part = f"{word} " if word in ("motor", "encoder", "controller") else ""
    return tuple(part + _NAMES[word].get(mask, f"error {mask:#x}") for mask in masks if bits & mask)


def printed_error_names(number: int, word: Word, path: str) -> tuple[str, ...]:
    """`error_names` for the serial port, where firmware 0.5 cuts a number to its first nine digits."""
    names = _NAMES[word]
    if number in _NINE_DIGITS and number & ~sum(names):
        for mask in names:
            if str(mask).startswith(str(number)):
                return error_names(mask, word)
        return (f"{path} = {number}… (the drive cuts the number short; dump_errors in odrivetool names it)",)
    return (f"{path} = {number:#x}",) if number and word == "other" else error_names(number, word)


def blocking(errors: tuple[str, ...]) -> tuple[str, ...]:
    """The errors that forbid enabling. The watchdog also expires on an idle drive that nobody feeds."""
    return tuple(error for error in errors if error != WATCHDOG)
