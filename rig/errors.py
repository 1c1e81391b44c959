"""The errors that golfrig raises on purpose. Each message names the cause and the remedy."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

_PLACEHOLDERS = ("COLUMN", "FACTOR", "HZ", "NM_PER_A", "UNIT")


class RigError(Exception):
    """Base of all errors below."""

    exit_status = 2


class InputError(RigError):
    """A file, option or request is wrong. Nothing has moved."""


class QuestionError(InputError):
    """A file could mean several things. `options` would settle it; a value in capitals is not known."""

    def __init__(self, question: str, options: Mapping[str, str]) -> None:
        super().__init__(question, options)
        self.question, self.options = question, options

    def __str__(self) -> str:
        return self.with_command(())

    def with_command(self, command: Sequence[str]) -> str:
        """The message, which ends in `command` with the options added."""
        blanks = [value for value in self.options.values() if value in _PLACEHOLDERS]
        steps = ["Check the values that are guessed here"] * (len(blanks) < len(self.options))
        steps += [f"fill in {' and '.join(dict.fromkeys(blanks))}"] * bool(blanks)
        advice = ", ".join(steps)
        line = shlex.join([*command, *(word for option in self.options.items() for word in option)])
        return (
            f"{self.question}\n{advice[0].upper()}{advice[1:]}, and {'run' if command else 'add'}:\n  {line}"
        )


class BenchError(RigError):
    """The bench cannot run: link, drive, a latched fault, or another owner."""

    exit_status = 3

    def __init__(self, message: str, cause: str = "bench") -> None:
        super().__init__(message)
        self.cause = cause


class RunAbortedError(BenchError):
    """A run ended early. What was recorded is in `run`, a `Run`."""

    def __init__(self, message: str, cause: str, run: Any) -> None:
        super().__init__(message, cause)
        self.run = run
