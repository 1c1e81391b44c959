"""Session, hold and putts on `belt` at 1 kHz, through slow links. Virtual time, judged on the true state.

python benchmarks/adapters.py [--protocol NAME] [--link NAME] [--seed N]
"""

import argparse
import tempfile

import numpy as np

import hil_sim
import rig

LINKS = {
    "direct": {},
    **{f"{ms:g} ms": {"latency": ms / 1000} for ms in (0.3, 1, 2, 3)},
    "ftdi": {"adapter": "ftdi"},
    "usb-can": {"adapter": "usb-can"},
    "1 ms each way": {"latency": 0.001, "command_latency": 0.001},
    "straddling": {"latency": 0.0005, "jitter": 0.0003, "batch": 0.001},
}
SPEEDS = (1.0, 3.0, 6.0)


def stroke_error(bench: rig.Bench, model: object, speed: float) -> float:
    (run,) = rig.putt(bench, model, speed).runs
    trace = bench.simulator.trace()
    during = trace.time > run.metadata["timing"]["origin"]
    position, velocity = trace.position[during], trace.velocity[during]
    crossings = np.flatnonzero((position[:-1] < 0) & (position[1:] >= 0))
    hit = crossings[np.argmax(velocity[crossings])]
    return np.interp(0.0, position[hit : hit + 2], velocity[hit : hit + 2]) / speed - 1


def row(protocol: str, link: str, seed: int) -> str:
    with (
        tempfile.TemporaryDirectory() as folder,
        rig.open_bench(
            f"sim:{protocol}", folder, plant="belt", virtual_time=True, seed=seed, device=LINKS[link]
        ) as bench,
    ):
        model = rig.session(bench).model
        mechanics = model.mechanics()
        rig.hold(bench, model, 0.6, 3.0)
        strokes = [stroke_error(bench, model, speed) for speed in SPEEDS]
        sampled = min(1 - run["missing"].mean() for run in rig.list_runs(folder))
        figures = [mechanics.inertia / bench.simulator.parameters.inertia - 1, *strokes]
        cells = [f"{bench.link_age() * 1e3:.1f}", f"{100 * sampled:.2f}", f"{mechanics.delay * 1e3:.2f}"]
    return " | ".join([protocol, link, *cells, *(f"{100 * figure:+.3f}" for figure in figures)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--protocol", action="append", choices=hil_sim.PROTOCOLS)
    parser.add_argument("--link", action="append", choices=LINKS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("protocol | link | age ms | least sampled % | delay ms | inertia % | strokes % at 1 | 3 | 6 rad/s")
    for protocol in arguments.protocol or hil_sim.PROTOCOLS:
        for link in arguments.link or LINKS:
            print(row(protocol, link, arguments.seed), flush=True)
