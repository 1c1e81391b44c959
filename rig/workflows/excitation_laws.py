"""Excitations as torque laws."""

from typing import Any

from controllers.law import Law, Measurement
from rig.config.bounds import BRAKE_RATE, Bounds
from rig.config.excitation import SETTINGS, Excitation
from rig.safety.brake import damped
from rig.safety.motion import Encoder, Motion


class ExcitationLaw(Law):
    def __init__(self, excitation: Excitation) -> None:
        self._excitation = excitation

    def __call__(self, measurement: Measurement) -> float:
        return self._excitation.torque(measurement.time)

    def describe(self) -> dict[str, Any]:
        kind = self._excitation.kind
        settings = self._excitation.model_dump(mode="json", include={"amplitude", "ease", *SETTINGS[kind]})
        return {"name": kind, "excitation": True, **settings}


class EasedExcitationLaw(ExcitationLaw):
    """For a club that may be lighter than the amplitude assumes, or that no gravity brings back."""

    _SHARE = 0.7
    """Of the position and velocity limits."""
    _RETREAT = 0.75
    _TETHER = 3.0
    """Rad/s at which a spring swings an axis without gravity about 0."""

    def __init__(self, excitation: Excitation, bounds: Bounds) -> None:
        super().__init__(excitation)
        self._bounds = bounds

    def start(self, measurement: Measurement, period: float) -> None:
        self._encoder = Encoder(-period, measurement.position, measurement.velocity)
        self._motion = Motion(measurement.position, measurement.velocity, self._bounds)
        self._scale = 1.0
        self._outward = self._damper = 0.0

    def __call__(self, measurement: Measurement) -> float:
        bounds, motion, position = self._bounds, self._motion, measurement.position
        elapsed, moved = measurement.time - self._encoder.time, position - motion.position
        self._encoder.update(measurement.time, position)
        motion.update(position, elapsed, measurement.torque * bounds.gear_ratio, self._encoder.step)
        velocity, inertia = motion.speed.middle, motion.light / bounds.gear_ratio
        if not self._outward:
            # The speed that the club will have by the time that the damper acts.
            soon = 2.0 * velocity - motion.speed.value
            reach = bounds.resting_position(position, soon, motion.heavy)
            near = not self._SHARE * bounds.low < reach < self._SHARE * bounds.high
            if (near and reach * velocity > 0) or abs(soon) > self._SHARE * bounds.velocity:
                self._outward, self._damper = velocity, 0.0
                self._scale *= self._RETREAT if abs(velocity) > 0.1 else 1.0
        tether = 0.0
        if not bounds.gravity:
            tether = -inertia * self._TETHER * (self._TETHER * position + 0.5 * velocity)
        if self._outward * velocity > 0:
            self._damper = damped(self._damper, moved, elapsed, 1.25 * BRAKE_RATE * inertia)
            return self._damper + tether
        self._outward = 0.0
        return self._scale * self._signal(measurement.time, position, motion.speed.value) + tether

    def _signal(self, time: float, position: float, velocity: float) -> float:
        return self._excitation.torque(time)
