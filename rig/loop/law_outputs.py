"""What the loop gets out of a law besides its torque: its signals, or its failure."""

import struct
import traceback
from collections.abc import Callable
from math import nan
from operator import attrgetter

from controllers.law import Law, LawAbortError
from rig.safety.state import Ending


def blank_signals(law: Law) -> bytes:
    return struct.pack("<d", nan) * len(law.signals)


def signal_reader(law: Law) -> Callable[[], bytes]:
    """A function that gives the law's signals as they are now, packed for the channel."""
    names, holder = law.signals, law.holder_of_signals()

    def one_by_one() -> bytes:
        packed = b""
        for name in names:
            try:
                packed += struct.pack("<d", float(attrgetter(name)(holder)))
            except (AttributeError, TypeError, ValueError, OverflowError) as error:
                raise LawAbortError(
                    "law_error", f"The torque law's signal '{name}' is not a number: {error}. Mend the law."
                ) from error
        return packed

    if len(names) < 2:
        return one_by_one
    read, pack = attrgetter(*names), struct.Struct(f"<{len(names)}d").pack

    def all_at_once() -> bytes:
        try:
            return pack(*read(holder))
        except (AttributeError, struct.error):
            return one_by_one()

    return all_at_once


def law_failure(error: BaseException) -> Ending:
    if isinstance(error, LawAbortError):
        return Ending(error.cause, str(error))
    # Without source lines: looking them up would read the disk while the club moves.
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    place = f"{frame.f_code.co_name}, line {line}"
    return Ending("law_error", f"The torque law raised {type(error).__name__}: {error} (in {place}).")
