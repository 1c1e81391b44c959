"""The loop's timing beside other ways to pace a Python loop, and beside an older checkout, interleaved.

python benchmarks/timing.py            # peers at 1 kHz
python benchmarks/timing.py work --baseline CHECKOUT --rounds 20   # the loop's own work, as a ratio
python benchmarks/timing.py rates      # the highest rate that is held
python benchmarks/timing.py busy       # runs beside two busy processes
python benchmarks/timing.py virtual    # speed of virtual time
"""

import argparse
import contextlib
import json
import multiprocessing
import pickle
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from timing_peers import PEERS, run_peer

import hil_sim
import rig
from rig.bench.opening import simulated_bench
from rig.config.bench import bench_config

Loop = Callable[..., dict | str]
"""Gives a run's columns, or why it was refused."""


@contextlib.contextmanager
def checkout(python: str, model: Path) -> Iterator[Loop]:
    """The full loop of the golfrig that this Python imports, against that golfrig's simulator."""
    command = [python, str(Path(__file__).with_name("timing_round.py").resolve()), str(model)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=model.parent) as worker:

        def loop(
            protocol: str, seconds: float, moving: bool = False, device: dict | None = None, **table: object
        ) -> dict | str:
            task = {
                "protocol": protocol,
                "seconds": seconds,
                "moving": moving,
                "device": device or {},
                "loop": table,
            }
            worker.stdin.write(json.dumps(task).encode() + b"\n")
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        # Its model is fitted before anything is timed.
        loop("odrive-serial", 1.5)
        yield loop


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
        "trip µs": np.nanmedian(np.concatenate([each["round_trip"] for each in rounds])) * 1e6,
        "work µs": np.median(work) * 1e6,
        # Some checks run every few ticks, and the median misses them. The slowest 1 % are stalls.
        "mean work µs": np.minimum(work, np.percentile(work, 99)).mean() * 1e6,
        "aborted": sum(bool(each.get("aborted")) for each in rounds),
    }


def print_table(title: str, rows: dict[str, dict[str, float]]) -> None:
    print(f"\n{title:<24}" + "".join(f"{name:>14}" for name in next(iter(rows.values()))))
    for name, row in rows.items():
        print(f"{name:<24}" + "".join(f"{value:>14.2f}" for value in row.values()), flush=True)


def peer(name: str, protocol: str, seconds: float) -> dict:
    with (
        hil_sim.SimulatorProcess(protocol) as simulator,
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        return pool.apply(run_peer, (name, bench_config(simulated_bench(simulator)), seconds))


def interleaved(title: str, loops: dict[str, Loop], rounds: int, rate: float = 1000.0) -> dict[str, dict]:
    results, stolen = defaultdict(list), defaultdict(list)
    for _ in range(rounds):
        for name, loop in loops.items():
            psutil.cpu_times_percent()
            if isinstance(result := loop(), str):
                print(f"{name} was refused: {result}")
                continue
            if result.get("aborted"):
                print(f"{name} was aborted ({result['aborted']}), and counts as far as it got.")
            results[name].append(result)
            stolen[name].append(psutil.cpu_times_percent().steal)
    rows = {name: figures(each, rate) | {"stolen %": np.mean(stolen[name])} for name, each in results.items()}
    if rows:
        print_table(title, rows)
    return rows


def compare(protocol: str, checkouts: dict[str, Loop], rounds: int, seconds: float) -> None:
    loops = {name: partial(loop, protocol, seconds) for name, loop in checkouts.items()}
    loops |= {f"{name} moving": partial(loop, moving=True) for name, loop in loops.items()}
    loops["golfrig economical"] = partial(loops["golfrig"], pacing="economical")
    loops["golfrig usb-can"] = partial(loops["golfrig"], device={"adapter": "usb-can"})
    loops |= {name: partial(peer, name, protocol, seconds) for name in PEERS}
    rows = interleaved(protocol, loops, rounds)
    for key in ("start p99 µs", "period p99 µs", "work µs", "mean work µs"):
        others = (name for name in ("baseline", "floor", "asyncio.sleep") if name in rows)
        print(
            f"{key}:", ", ".join(f"{rows['golfrig'][key] / rows[name][key]:.3g} × {name}" for name in others)
        )


def work(protocol: str, checkouts: dict[str, Loop], rounds: int, seconds: float) -> None:
    """A shared host changes its speed within seconds. So each run is compared with the one next to it."""
    for moving in (False, True):
        found: dict[str, list] = {name: [] for name in checkouts}
        for turn in range(rounds):
            pair = {
                name: checkouts[name](protocol, seconds, moving) for name in sorted(found, reverse=turn % 2)
            }
            if refusals := [result for result in pair.values() if isinstance(result, str)]:
                print("A pair is left out, because a run was refused:", *refusals)
                continue
            for name, result in pair.items():
                row = figures([result], 1000.0)
                found[name].append((row["work µs"], row["mean work µs"]))
        ours, theirs = np.array(found["golfrig"]), np.array(found["baseline"])
        rows = {}
        for name, mine, other in zip(("median tick", "mean tick"), ours.T, theirs.T, strict=True):
            ratios = zip(
                ("ratio, q1", "median", "q3"), np.percentile(mine / other, [25, 50, 75]), strict=True
            )
            rows[name] = {"golfrig µs": np.median(mine), "baseline µs": np.median(other), **dict(ratios)}
        print_table(f"{protocol} {'moving' if moving else 'holding'}", rows)


def rates(protocol: str, checkouts: dict[str, Loop], seconds: float) -> None:
    # A pseudo-terminal, like USB, has no baud rate.
    device = {"baudrate": 12_000_000} if protocol == "odrive-serial" else {}
    highest = dict.fromkeys(checkouts, 0)
    for rate in (2000, 4000, 5000, 6000, 8000, 10_000):
        loops = {
            name: partial(loop, protocol, seconds, device=device, rate=rate)
            for name, loop in checkouts.items()
        }
        for name, row in interleaved(f"{protocol} {rate} Hz", loops, 1, rate).items():
            if row["missed %"] < 1 and row["no reply %"] < 2 and not row["aborted"]:
                highest[name] = rate
    print("Highest rate with under 1 % of ticks missed and 2 % without a sample:", highest)


def busy(protocols: list[str], checkouts: dict[str, Loop], rounds: int, seconds: float) -> None:
    """The rounds take the protocols in turn."""
    turns = {name: iter(protocols * rounds) for name in checkouts}
    loops = {
        name: lambda name=name: checkouts[name](next(turns[name]), seconds, moving=True) for name in checkouts
    }
    with contextlib.ExitStack() as stack:
        for _ in range(2):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(process.kill)
        interleaved("beside two busy processes", loops, rounds)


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
    parser.add_argument(
        "what", nargs="?", choices=("peers", "work", "rates", "busy", "virtual"), default="peers"
    )
    parser.add_argument("--protocol", action="append", choices=hil_sim.PROTOCOLS)
    parser.add_argument("--baseline", type=Path, help="another checkout, with its .venv")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=5.0)
    arguments = parser.parse_args()
    if arguments.what == "work" and not arguments.baseline:
        parser.error("work needs --baseline")
    protocols = arguments.protocol or list(hil_sim.PROTOCOLS)
    pythons = {"golfrig": sys.executable}
    if arguments.baseline:
        pythons["baseline"] = str(arguments.baseline.resolve() / ".venv/bin/python")
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        if arguments.what == "virtual":
            for protocol in protocols:
                virtual(protocol, folder)
            return
        checkouts = {
            name: stack.enter_context(checkout(python, folder / f"{name}.json"))
            for name, python in pythons.items()
        }
        if arguments.what == "busy":
            busy(protocols, checkouts, arguments.rounds, arguments.seconds)
            return
        for protocol in protocols:
            if arguments.what == "rates":
                rates(protocol, checkouts, arguments.seconds)
            else:
                measure = compare if arguments.what == "peers" else work
                measure(protocol, checkouts, arguments.rounds, arguments.seconds)


if __name__ == "__main__":
    main()
