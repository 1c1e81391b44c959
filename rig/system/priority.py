"""Asking the operating system for punctuality."""

import contextlib
import os
from pathlib import Path


def claim_priority(spinning: bool) -> list[str]:
    """Take what is permitted, and return what was granted."""
    granted = []
    # The kernel stops a real-time task that never sleeps for 50 ms in every second, unless told not to.
    if not spinning or _real_time_is_unthrottled():
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
            granted.append("real-time priority")
    if not granted:
        with contextlib.suppress(OSError):
            # No higher, or the kernel threads that carry the link's bytes would starve on the same core.
            set_niceness(-10)
            granted.append("nice -10")
    return granted


def set_niceness(nice: int) -> None:
    """For a process that leads its own session."""
    os.setpriority(os.PRIO_PROCESS, 0, nice)
    # Where the kernel shares time out by session, a nice value counts only within one.
    with contextlib.suppress(OSError):
        Path("/proc/self/autogroup").write_text(str(nice))


def _real_time_is_unthrottled() -> bool:
    try:
        return Path("/proc/sys/kernel/sched_rt_runtime_us").read_text().strip() == "-1"
    except OSError:
        return False
