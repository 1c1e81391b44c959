"""Ctrl-C, SIGTERM and SIGHUP."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = {"SIGINT": "interrupted", "SIGTERM": "terminated", "SIGHUP": "hangup"}
CAUSES = {int(getattr(signal, name)): cause for name, cause in _NAMES.items() if hasattr(signal, name)}


@contextmanager
def handled(handler: Callable[[int], None]) -> Iterator[None]:
    """Send these signals to `handler`, unless they are ignored (nohup). Only the main thread can."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in CAUSES:
            if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
                previous[number] = signal.signal(number, lambda number, _: handler(number))
    try:
        yield
    finally:
        for number, before in previous.items():
            signal.signal(number, before)


@contextmanager
def deferred(notice: Callable[[str, int], None]) -> Iterator[None]:
    """Hold the signals back until the block is over; `notice` gets the cause and the count so far."""
    caught: list[int] = []

    def catch(number: int) -> None:
        caught.append(number)
        notice(CAUSES[number], len(caught))

    try:
        with handled(catch):
            yield
    except Exception as error:
        # The signal is about to end the program without a word, and this may be a warning of danger.
        if caught and signal.getsignal(caught[0]) is signal.SIG_DFL:
            logging.getLogger("golfrig").error("%s", error)
        raise
    finally:
        if caught:
            signal.raise_signal(caught[0])
