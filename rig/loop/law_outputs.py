"""What the loop gets out of a law besides its torque: its signals, or its failure."""

import struct
import traceback
from collections.abc import Callable
from math import nan
from operator import attrgetter

from controllers.law import Law, LawAbortError, as_number
from rig.loop.channel import packer
from rig.safety.state import Ending

_OURS = ("rig", "controllers", "identification", "drivers", "hil_sim")


def blank_signals(law: Law) -> bytes:
    return struct.pack("<d", nan) * len(law.signals)


def signal_reader(law: Law) -> Callable[[], bytes]:
    """A function that gives the law's signals as they are now, packed for the channel."""
    names, holder = law.signals, law.holder_of_signals()

    def one_by_one() -> bytes:
        packed = b""
        for name in names:
            try:
                packed += struct.pack("<d", as_number(attrgetter(name)(holder)))
            except (AttributeError, TypeError, ValueError, OverflowError) as error:
                raise LawAbortError(
                    "law_error", f"The torque law's signal '{name}' is not a number: {error}. Mend the law."
                ) from error
        return packed

    if len(names) < 2:
        return one_by_one
    read, pack = attrgetter(*names), packer(f"{len(names)}d")

    def all_at_once() -> bytes:
        try:
            return pack(*read(holder))
        except (AttributeError, TypeError, struct.error):
            return one_by_one()

    return all_at_once


def law_failure(error: BaseException) -> Ending:
    if isinstance(error, LawAbortError):
        return Ending(error.cause, str(error))
    # Without source lines: looking them up would read the disk while the club moves.
    frames = list(traceback.walk_tb(error.__traceback__))
    packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames]
    # The first code that is not ours is the user's. What that calls in turn is a library.
    users = next((package for package in packages if package not in _OURS), packages[-1])
    frame, line = [place for place, package in zip(frames, packages, strict=True) if package == users][-1]
    place = f"{frame.f_code.co_name}, line {line} of {frame.f_code.co_filename}"
    return Ending("law_error", f"The torque law raised {type(error).__name__}: {error} (in {place}).")
