"""Excitations as torque laws."""

from typing import Any

from controllers.law import Law, Measurement
from rig.config.bounds import Bounds
from rig.config.excitation import SETTINGS, Excitation
from rig.safety.brake import Brake
from rig.safety.motion import SlowSpeed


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
    """For a club that may be lighter than the amplitude assumes."""

    _SHARE = 0.7
    """Of the position and velocity limits."""
    _RETREAT = 0.75

    def __init__(self, excitation: Excitation, bounds: Bounds) -> None:
        super().__init__(excitation)
        self._bounds = bounds
        self._brake = Brake(0.0, 0.0, bounds)
        self._scale = 1.0
        self._outward = 0.0
        self._time = 0.0
        self._slow = SlowSpeed(0.0)

    def __call__(self, measurement: Measurement) -> float:
        bounds, velocity = self._bounds, measurement.velocity
        elapsed, self._time = measurement.time - self._time, measurement.time
        self._slow.update(velocity, elapsed)
        slow_velocity = self._slow.value
        if not self._outward:
            reach = bounds.resting_position(measurement.position, velocity)
            near = not self._SHARE * bounds.low < reach < self._SHARE * bounds.high
            if (near and reach * velocity > 0) or abs(velocity) > self._SHARE * bounds.velocity:
                self._outward = slow_velocity
                self._scale *= self._RETREAT if self._outward * velocity > 0.01 else 1.0
        if self._outward * slow_velocity > 0:
            return self._brake.torque(slow_velocity)
        self._outward = 0.0
        return self._scale * self._excitation.torque(measurement.time)
