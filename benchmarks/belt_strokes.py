"""First strokes after a default session, with default gains, judged on the club's true speed.

python benchmarks/belt_strokes.py [--seeds 5] [PLANT ...]

Seed 0 is the plant itself, and the others vary it by ±30 %. The controller's CPU time is set against a tick.
"""

import argparse
import tempfile
import time

import control_truth as truth
import numpy as np

import hil_sim
import rig
from controllers import Measurement, Tracking, default_gains, plan_stroke

SPEEDS = (1.0, 3.0, 6.0)


def share_of_a_tick(mechanics, envelope):
    stroke = plan_stroke(mechanics, envelope, 0.0, 3.0)
    law = Tracking(mechanics, default_gains(), stroke)
    ticks = [
        Measurement(t, *stroke(t)[:2], 0.0) for t in np.arange(0, stroke.duration, envelope.period).tolist()
    ]
    law.start(ticks[0], envelope.period)
    torque, start = 0.0, time.process_time()
    for tick in ticks:
        tick.torque = torque
        torque = law(tick)
    return (time.process_time() - start) / stroke.duration


def trial(name, seed):
    """The errors of the true speed, then of the reported speed against the true one, in %."""
    plant = hil_sim.varied(hil_sim.plant(name), seed, 0.3 if seed else 0.0)
    with (
        tempfile.TemporaryDirectory() as out,
        rig.open_bench("sim:odrive-serial", out, plant=plant, virtual_time=True, seed=seed) as bench,
    ):
        model, errors = rig.session(bench).model, []
        for speed in SPEEDS:
            putted = rig.putt(bench, model, speed)
            true = truth.stroke(bench, putted.runs[0])[0]
            errors.append((100 * (true / speed - 1), 100 * (putted.speed / true - 1)))
        work = share_of_a_tick(model.mechanics(), bench.envelope)
    row = np.transpose(errors).ravel()
    print(
        f"{name:6}{seed:4}", *(f"{error:+7.2f}" for error in row), f"  law {work:.1%} of a tick", flush=True
    )
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=["soft", "worn"])
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    print("plant seed  true speed at 1, 3, 6 rad/s, then reported against true; all in %")
    for name in arguments.plants:
        rows = [trial(name, seed) for seed in range(arguments.seeds)]
        print(f"{name:5}worst", *(f"{error:7.2f}" for error in np.abs(rows).max(axis=0)))


if __name__ == "__main__":
    main()
