"""A law around another law."""

from typing import Any

from controllers.law import Law, Measurement, as_number, as_torque


class Wrapper(Law):
    """Runs `law`, and records what it would record."""

    __slots__ = ("done", "energy", "reference")

    def __init__(self, law: Law) -> None:
        self._law = law
        self._show()

    def start(self, measurement: Measurement, period: float) -> None:
        self._law.start(measurement, period)
        self._show()

    def __call__(self, measurement: Measurement) -> float:
        law = self._law
        # Named outright, the method is called without a detour through the interpreter's C code.
        torque, reference, energy = law.__call__(measurement), law.reference, law.energy
        if not type(torque) is type(reference) is type(energy) is float:
            torque, reference, energy = as_torque(torque), as_number(reference), as_number(energy)
        self.reference, self.energy = reference, energy
        self.done = law.done
        return torque

    def holder_of_signals(self) -> Law:
        return self._law.holder_of_signals()

    def describe(self) -> dict[str, Any]:
        return self._law.describe()

    def _show(self) -> None:
        """Outside a tick, in which a further call would count."""
        for name in ("reference", "energy", "done", "signals"):
            setattr(self, name, getattr(self._law, name))
