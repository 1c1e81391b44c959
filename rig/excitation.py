"""Open-loop torque signals. Amplitudes are motor torque in N·m, frequencies are in Hz."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from controllers.law import Law, Measurement
from rig.safety.brake import Brake
from rig.safety.filter import Bounds
from rig.safety.motion import SlowSpeed
from rig.settings import Table

Positive = Annotated[float, Field(gt=0)]


class Excitation(Table):
    """One signal, as `golfrig excite` and a plan's `[[run]]` describe it."""

    kind: Literal["chirp", "sine", "step", "multisine"]
    amplitude: float
    duration: Positive = 10.0
    frequency: Positive = 0.4
    """Of a sine."""
    start_frequency: Positive = 0.1
    end_frequency: Positive = 2.0
    """A chirp sweeps linearly from start to end."""
    dwell: Positive | None = None
    """A step changes its sign this often; without it, it stays."""
    frequencies: tuple[Positive, ...] = Field(default=(0.3, 0.8, 1.7), min_length=1, max_length=64)
    """Of a multisine, whose equal parts add up to `amplitude`."""
    ease: bool = False
    """Damp a swing that nears a limit and go on with less amplitude, rather than be stopped there."""

    @model_validator(mode="after")
    def _only_its_own_settings(self) -> Self:
        if foreign := self.model_fields_set & {*sum(_SETTINGS.values(), ())} - {*_SETTINGS[self.kind]}:
            own = " and ".join(_SETTINGS[self.kind])
            raise ValueError(f"A {self.kind} has no {', '.join(sorted(foreign))}; it takes {own}")
        return self

    def __str__(self) -> str:
        return f"{self.kind} of {self.amplitude:.3g} N·m for {self.duration:g} s"

    @property
    def highest_frequency(self) -> float:
        if self.kind == "step":
            return 0.5 / self.dwell if self.dwell else 0.0
        if self.kind == "chirp":
            return max(self.start_frequency, self.end_frequency)
        return self.frequency if self.kind == "sine" else max(self.frequencies)

    def torque(self, time: float) -> float:
        if self.kind == "sine":
            return self.amplitude * math.sin(math.tau * self.frequency * time)
        if self.kind == "chirp":
            sweep = (self.end_frequency - self.start_frequency) / self.duration
            return self.amplitude * math.sin(math.tau * (self.start_frequency + 0.5 * sweep * time) * time)
        if self.kind == "step":
            return -self.amplitude if self.dwell and time // self.dwell % 2 else self.amplitude
        # Schroeder's phases keep the parts from peaking together.
        count = len(self.frequencies)
        total = 0.0
        for index, frequency in enumerate(self.frequencies):
            total += math.sin(math.tau * frequency * time - math.pi * index * (index + 1) / count)
        return self.amplitude * total / count


_SETTINGS = {
    "chirp": ("start_frequency", "end_frequency"),
    "sine": ("frequency",),
    "step": ("dwell",),
    "multisine": ("frequencies",),
}


class ExcitationLaw(Law):
    def __init__(self, excitation: Excitation) -> None:
        self._excitation = excitation

    def __call__(self, measurement: Measurement) -> float:
        return self._excitation.torque(measurement.time)

    def describe(self) -> dict[str, Any]:
        kind = self._excitation.kind
        settings = self._excitation.model_dump(mode="json", include={"amplitude", "ease", *_SETTINGS[kind]})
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
            reach = measurement.position + math.copysign(bounds.stopping_distance(velocity), velocity)
            near = not self._SHARE * bounds.low < reach < self._SHARE * bounds.high
            if (near and reach * velocity > 0) or abs(velocity) > self._SHARE * bounds.velocity:
                self._outward = slow_velocity
                self._scale *= self._RETREAT if self._outward * velocity > 0.01 else 1.0
        if self._outward * slow_velocity > 0:
            return self._brake.torque(slow_velocity)
        self._outward = 0.0
        return self._scale * self._excitation.torque(measurement.time)
