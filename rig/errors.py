"""The errors that golfrig raises on purpose. Each message names the cause and the remedy."""

from typing import Any


class RigError(Exception):
    """Base of all errors below."""

    exit_status = 2


class InputError(RigError):
    """A file, option or request is wrong. Nothing has moved."""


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
