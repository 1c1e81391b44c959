"""The loop's timing beside other ways to pace a Python loop, interleaved over the same link.

python benchmarks/timing.py            # peers at 1 kHz, all protocols
python benchmarks/timing.py rates      # the highest rate that each protocol holds
python benchmarks/timing.py virtual    # speed of virtual time
"""

import argparse
import math
import multiprocessing
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from timing_peers import PEERS, run_peer

import hil_sim
import rig
from controllers import Knot, Tracking, Trajectory, default_gains
from rig.bench.opening import simulated_bench
from rig.config.bench import BenchConfig, bench_config


def identified_model(folder: Path) -> object:
    with rig.open_bench("sim:odrive-serial", folder, virtual_time=True) as bench:
        return rig.session(bench).model


def to_and_fro(model: object, seconds: float) -> Tracking:
    turns = [Knot(float(second), 0.3 * (second % 2)) for second in range(math.ceil(seconds) + 1)]
    return Tracking(model.mechanics(), default_gains(), Trajectory(turns))


def full_loop(
    config: BenchConfig, model: object, folder: Path, seconds: float, moving: bool = False, **loop: object
) -> dict:
    """Controller, monitor, safety and recording all on."""
    with rig.open_bench(config, folder, loop=loop) as bench:
        try:
            if moving:
                (run,) = rig.run_controller(bench, model, to_and_fro(model, seconds), seconds).runs
            else:
                (run,) = rig.hold(bench, model, 0.3, seconds).runs
        except rig.RunAbortedError as error:
            print(f"A round was aborted, and counts as far as it got: {error}")
            run = error.run
            bench.clear()
    return {
        "start": run["tick"] / run.metadata["timing"]["rate"] + run["lateness"],
        "due": run.metadata["timing"]["ticks"],
        "tick": run["tick"],
        "unanswered": run["missing"],
        "work": run["work"],
        "round_trip": run["round_trip"],
    }


def figures(rounds: list[dict], rate: float) -> dict[str, float]:
    """A loop that does not skip has no missed ticks of its own; it is charged the periods it left empty."""
    lateness = [each["start"] - each["tick"] / rate for each in rounds]
    period_error = [
        np.diff(late)[np.diff(each["tick"]) == 1] for late, each in zip(lateness, rounds, strict=True)
    ]
    due = sum(each["due"] for each in rounds)
    served = sum(len(np.unique(np.floor(each["start"] * rate + 0.5))) for each in rounds)
    work = np.concatenate([each["work"][each["unanswered"] == 0] for each in rounds])
    return {
        "start p99 µs": np.percentile(np.abs(np.concatenate(lateness)), 99) * 1e6,
        "period p99 µs": np.percentile(np.abs(np.concatenate(period_error)), 99) * 1e6,
        "drift µs": np.median([np.median(late[-200:]) - np.median(late[:200]) for late in lateness]) * 1e6,
        "missed %": 100 * max(0, due - served) / due,
        "no reply %": 100 * sum(each["unanswered"].sum() for each in rounds) / due,
        "trip µs": np.median(np.concatenate([each["round_trip"] for each in rounds])) * 1e6,
        "work µs": np.median(work) * 1e6,
    }


def print_table(title: str, rows: dict[str, dict[str, float]]) -> None:
    print(f"\n{title:<24}" + "".join(f"{name:>14}" for name in next(iter(rows.values()))))
    for name, row in rows.items():
        print(f"{name:<24}" + "".join(f"{value:>14.2f}" for value in row.values()), flush=True)


def peer(name: str, config: BenchConfig, seconds: float) -> dict:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run_peer, (name, config, seconds))


def compare(protocol: str, model: object, folder: Path, rounds: int, seconds: float) -> None:
    results, stolen = defaultdict(list), defaultdict(list)
    with hil_sim.SimulatorProcess(protocol) as simulator:
        config = bench_config(simulated_bench(simulator))
        ours = partial(full_loop, config, model, folder, seconds)
        loops = {
            "golfrig": ours,
            "golfrig moving": partial(ours, moving=True),
            "golfrig economical": partial(ours, pacing="economical"),
            **{name: partial(peer, name, config, seconds) for name in PEERS},
        }
        for _ in range(rounds):
            for name, loop in loops.items():
                psutil.cpu_times_percent()
                results[name].append(loop())
                stolen[name].append(psutil.cpu_times_percent().steal)
    rows = {
        name: figures(each, 1000.0) | {"stolen %": np.mean(stolen[name])} for name, each in results.items()
    }
    print_table(protocol, rows)
    full, floor = rows["golfrig"], rows["floor"]
    print(
        f"period error: 1/{rows['asyncio.sleep']['period p99 µs'] / full['period p99 µs']:.0f} "
        f"of asyncio.sleep's; "
        f"missed: {full['missed %']:.3f} % against the floor's {floor['missed %']:.3f} %; "
        f"work: {full['work µs'] / floor['work µs']:.1f} times the floor's"
    )
    for name in ("golfrig", "floor"):
        singly = [figures([each], 1000.0) for each in results[name]]
        for key in ("start p99 µs", "missed %", "work µs"):
            print(f"{name}, {key} by round:", *(f"{each[key]:.2f}" for each in singly))


def rates(protocol: str, model: object, folder: Path, seconds: float) -> None:
    rows = {}
    for rate in (1000, 2000, 3000, 4000, 5000, 6000, 8000):
        with hil_sim.SimulatorProcess(protocol) as simulator:
            tables = simulated_bench(simulator)
            if "baudrate" in tables["drive"]:
                tables["drive"]["baudrate"] = 12_000_000  # a pseudo-terminal, like USB, has no baud rate
            try:
                result = full_loop(bench_config(tables), model, folder, seconds, rate=rate)
            except rig.RigError as error:
                print(f"\n{protocol} at {rate} Hz: {error}")
                break
        rows[f"{rate} Hz"] = figures([result], rate)
    print_table(protocol, rows)


def virtual(protocol: str, folder: Path) -> None:
    """Against the clock, with the stopping and the sealing of the run counted as cost alone."""
    speeds = {}
    for plant in ("paper", "belt"):
        with rig.open_bench(f"sim:{protocol}", folder, plant=plant, virtual_time=True) as bench:
            began = time.perf_counter()
            rig.excite(bench, "multisine", 0.37, 60.0)
            speeds[plant] = 60.0 / (time.perf_counter() - began)
    print(
        f"{protocol:<16}" + "".join(f"{plant}: {speed:.1f}× real time   " for plant, speed in speeds.items())
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", nargs="?", choices=("peers", "rates", "virtual"), default="peers")
    parser.add_argument("--protocol", action="append", choices=hil_sim.PROTOCOLS)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=5.0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = None if arguments.what == "virtual" else identified_model(folder)
        for protocol in arguments.protocol or hil_sim.PROTOCOLS:
            if arguments.what == "peers":
                compare(protocol, model, folder, arguments.rounds, arguments.seconds)
            elif arguments.what == "rates":
                rates(protocol, model, folder, arguments.seconds)
            else:
                virtual(protocol, folder)


if __name__ == "__main__":
    main()
