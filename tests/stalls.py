"""Measures stalls of the machine. A real-time test gets another try only if it failed during one.

A sleeper on each processor reports whenever it wakes far too late. The sleepers are processes of their own
with a high priority, so nothing that a test does, a race or a slow thread included, counts as a stall.
"""

import contextlib
import os
import subprocess
import sys
import time

import pytest

SHORTEST_STALL = 0.04
"""Seconds. The product's tightest time-out is 0.05."""


class MachineStalledError(Exception):
    """`make test` repeats a test that ends with this, and no other."""


class Sleepers:
    def __init__(self):
        self.processes = [
            subprocess.Popen(
                [sys.executable, "-P", __file__, str(processor)],
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
            for processor in os.sched_getaffinity(0)
        ]
        for process in self.processes:
            process.stdout.readline()
            os.set_blocking(process.stdout.fileno(), False)

    def stalls(self):
        """Their lengths, since the last call."""
        return [float(line) for process in self.processes for line in (process.stdout.read() or b"").split()]

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()


SLEEPERS = pytest.StashKey()


def blaming_stalls(item):
    try:
        return (yield)
    except (Exception, pytest.fail.Exception) as failure:
        if item.get_closest_marker("realtime") and (stalls := item.config.stash[SLEEPERS].stalls()):
            raise MachineStalledError(f"The machine stood still for {max(stalls):.3f} s.") from failure
        raise


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("realtime"):
        if SLEEPERS not in item.config.stash:
            item.config.stash[SLEEPERS] = Sleepers()
            item.config.add_cleanup(item.config.stash[SLEEPERS].close)
        item.config.stash[SLEEPERS].stalls()
    return (yield from blaming_stalls(item))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    return (yield from blaming_stalls(item))


def sleep_and_report(processor):
    os.sched_setaffinity(0, {processor})
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(60))
    print("ready", flush=True)
    parent, last = os.getppid(), time.monotonic()
    while os.getppid() == parent:
        time.sleep(0.01)
        previous, last = last, time.monotonic()
        if last - previous - 0.01 > SHORTEST_STALL:
            print(last - previous - 0.01, flush=True)


if __name__ == "__main__":
    sleep_and_report(int(sys.argv[1]))
