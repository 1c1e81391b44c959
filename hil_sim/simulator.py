"""What the virtual and the real-time simulator have in common."""

import mmap
from abc import ABC, abstractmethod
from typing import Any, Self

from hil_sim import parameters
from hil_sim.adapter import with_preset
from hil_sim.ball import Ball, Shot
from hil_sim.devices import device_type
from hil_sim.faults import checked_fault
from hil_sim.options import build
from hil_sim.parameters import PlantParameters
from hil_sim.truth import Event, State, Trace, read_trace
from hil_sim.world import Setup


class Simulator(ABC):
    """A plant behind an emulated drive."""

    _trace_memory: mmap.mmap

    def __init__(
        self, protocol: str, plant: str | PlantParameters, seed: int, device_options: dict[str, Any]
    ) -> None:
        options = build(
            device_type(protocol).options_type, f"option of {protocol}", with_preset(device_options)
        )
        self.protocol = protocol
        self.ball: Ball | None = None
        self.parameters = parameters.plant(plant)
        self._setup = Setup(protocol, self.parameters, options, int(seed))

    def drive_settings(self) -> dict[str, Any]:
        """The `[drive]` table of a bench file that reaches this simulator."""
        link: dict[str, Any] = {"port": self._port()}
        if self._setup.socketcan:
            link = {"interface": "socketcan", "channel": self._port()}
        elif self._setup.on_can:
            link = {"interface": "slcan", "channel": self._port(), "options": {"sleep_after_open": 0}}
        return {"protocol": self.protocol} | link | self._setup.options.settings_for(self.parameters)

    def inject(self, fault: str, /, after: float = 0.0, **options: float) -> None:
        """Start one of `FAULTS`.

        `after` counts seconds from now if the motor is on or `now=True` is given, and otherwise from
        when the motor is next enabled.
        """
        self._ask("inject", checked_fault(fault, after, **options))

    def heal(self) -> None:
        """End all faults, and forget those still to come. A drive's error is for the host to clear."""
        self._ask("heal")

    def tee(self, ball: Ball | None) -> None:
        """From now on, put such a ball down for each stroke. None ends that."""
        if not isinstance(ball, Ball | None):
            raise ValueError(f"a ball is a `Ball` or None, not {ball!r}")
        self.ball = ball
        self._ask("tee", ball)

    def shots(self) -> list[Shot]:
        """Each ball that was hit, with its true speed and distance."""
        return list(self._ask("shots"))

    def state(self) -> State:
        state: State = self._ask("state")
        return state

    def trace(self) -> Trace:
        """The true state over the last 300,000 samples, which is about five minutes."""
        return read_trace(self._trace_memory, self._ask("trace_rows"))

    def events(self) -> list[Event]:
        """When the motor was `enabled`, `disabled` or cut by the `watchdog`, and when each fault began."""
        return list(self._ask("events"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def now(self) -> float:
        """Seconds on the clock of `state`, `trace` and `events`."""

    @abstractmethod
    def close(self) -> None:
        """Stop. `state`, `trace` and `events` can still be read."""

    @abstractmethod
    def _port(self) -> str: ...

    @abstractmethod
    def _ask(self, method: str, *arguments: object) -> Any:
        """Call a method of the `World`, wherever it lives."""
