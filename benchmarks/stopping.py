"""Seconds from a signal until the simulated motor is off, and seconds of the run that are lost.

python benchmarks/stopping.py [--latency SECONDS] [PROTOCOL ...]
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import tomli_w

import hil_sim
import rig
from rig.bench.opening import simulated_bench

CASES = [
    (("supervisor",), signal.SIGINT),
    (("supervisor",), signal.SIGKILL),
    (("supervisor",), signal.SIGSTOP),
    (("loop",), signal.SIGKILL),
    (("loop",), signal.SIGSTOP),
    (("supervisor", "loop"), signal.SIGKILL),
]


def strike(protocol: str, latency: float, victims: tuple[str, ...], number: int, folder: Path) -> str:
    with hil_sim.SimulatorProcess(protocol, latency=latency) as simulator:
        (folder / "bench.toml").write_text(tomli_w.dumps(simulated_bench(simulator)))
        command = "excite sine --amplitude 0.25 --duration 60 --bench bench.toml --out . --yes"
        with subprocess.Popen(
            [sys.executable, "-m", "rig.cli", *command.split()], cwd=folder, stderr=subprocess.DEVNULL
        ) as program:
            while simulator.state().position < 0.6:
                time.sleep(0.01)
            processes = {"supervisor": program.pid, "loop": psutil.Process(program.pid).children()[0].pid}
            struck = time.monotonic()
            for victim in victims:
                os.kill(processes[victim], number)
            while simulator.state().enabled and time.monotonic() < struck + 8:
                time.sleep(0.05)
            program.send_signal(signal.SIGCONT)
        trace = simulator.trace()
        off = "never" if trace.enabled[-1] else f"{trace.time[trace.enabled][-1] - struck:.3f} s"
    (run,) = rig.list_runs(folder)
    # The run may not know its own origin; the moment at which the club passed 0.3 rad is on both clocks.
    origin = trace.time[trace.position > 0.3][0] - run["time"][run["position"] > 0.3][0]
    return f"off: {off:<10}lost: {max(0.0, struck - origin - run['time'][-1]):.3f} s  {run.cause}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protocols", nargs="*")
    parser.add_argument("--latency", type=float, default=0.0)
    arguments = parser.parse_args()
    for protocol in arguments.protocols or hil_sim.PROTOCOLS:
        for victims, number in CASES:
            with tempfile.TemporaryDirectory() as name:
                outcome = strike(protocol, arguments.latency, victims, number, Path(name))
            print(f"{protocol:<15}{number.name:<9}{' and '.join(victims):<21}{outcome}", flush=True)
