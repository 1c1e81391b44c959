"""From nothing to a ball that stops where it should, judged on the simulator's truth.

Every bench is `odrive-can` behind the USB preset, in virtual time. The bench file holds no parameter of
the rig's dynamics. `varied` takes worn plants whose mass, inertia, friction and wear vary by ±30 %.
"""

import argparse
import json
import random
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import hil_sim
import rig

SPEEDS = (1.0, 2.0, 4.0)
ALLOWED = (0.6, 0.3, 0.3)
REPORTED = (2.0, 1.0, 4.0, 1.5, 3.0)


@contextmanager
def opened(name, seed, ball=True):
    plant = hil_sim.varied(hil_sim.plant(name), seed, 0.3) if seed else name
    options = {"virtual_time": True, "seed": seed, "device": {"adapter": "usb-can"}, "ball": ball}
    with (
        tempfile.TemporaryDirectory() as out,
        rig.open_bench("sim:odrive-can", out, plant=plant, **options) as bench,
    ):
        yield bench


def identified(bench, kept):
    """The model, and the seconds of bench time that a kept one has spared."""
    seconds = kept and kept.with_suffix(".seconds")
    if kept and seconds.exists():
        return rig.load_model(kept), json.loads(seconds.read_text())
    model = rig.session(bench).model
    if kept:
        model.save(kept)
        seconds.write_text(json.dumps(bench.simulator.now()))
    return model, 0.0


def errors(bench, model, speed, strokes, learn):
    """Per cent, stroke by stroke: of the true speed, of the reported one, and of the ball's."""
    result = rig.putt(bench, model, speed, repeat=strokes, learn=learn)
    _, true, launched, _ = np.array(bench.simulator.shots()[-strokes:]).T
    return 100 * (np.array([true / speed, result.speeds / true, result.ball_speeds / launched]) - 1)


def varied(seed, kept):
    """Five reported rolls and ten putts on a green 20 % off; then, from cold, seven strokes at each speed."""
    generator = random.Random(seed)
    ball = hil_sim.Ball(stimp=(8.0, 12.0)[seed % 2], reach=generator.uniform(0.5, 0.7))
    with opened("worn", seed, ball) as bench:
        model, spared = identified(bench, kept)
        for distance in REPORTED:
            rig.putt(bench, model, distance=distance, learn=True)
            rig.report_roll(bench, round(bench.simulator.shots()[-1].distance, 2))
        misses = []
        for distance in (generator.uniform(1.0, 4.0) for _ in range(10)):
            rig.putt(bench, model, distance=distance, learn=True)
            misses.append(100 * abs(bench.simulator.shots()[-1].distance / distance - 1))
        seconds = spared + bench.simulator.now()
    learnt = []
    for speed in SPEEDS:
        with opened("worn", seed) as bench:
            learnt.append(np.abs(errors(bench, model, speed, 7, learn=True)))
    learnt = np.array(learnt)
    figures = *learnt[:, 0, 0], *learnt[:, 0, 4:].max(1), *learnt[:, 1:].max((0, 2))
    return np.sum(np.array(misses) <= 2), max(misses), seconds, *figures


def sweep(seeds, folder):
    print(
        "Errors in %. Of ten putts, those within 2 % and the worst; bench time; at 1, 2 and 4 rad/s the first"
    )
    print("stroke, and the worst from the fifth on; the worst reported speed of the club and of the ball.")
    names = ("within", "worst", "seconds", *(f"{at} {v:g}" for at in ("1st", "5th") for v in SPEEDS))
    print("seed", *(f"{name:>7}" for name in (*names, "club", "ball")))
    rows = []
    for seed in seeds:
        try:
            rows.append(varied(seed, folder and folder / f"worn-{seed}.json"))
            print(f"{seed:4}", *(f"{value:7.2f}" for value in rows[-1]), flush=True)
        except rig.RigError as error:
            print(f"{seed:4} FAILED: {error}", flush=True)
    for name, figure in (("min", np.min), ("med", np.median), ("max", np.max)):
        print(f"{name:4}", *(f"{value:7.2f}" for value in figure(rows, axis=0)))
    rows = np.array(rows)
    print(f"Of {len(seeds)} plants, {np.sum(rows[:, 0] >= 9)} put nine of ten within 2 %, ", end="")
    print(f"and {np.sum(np.all(rows[:, 6:9] <= ALLOWED, axis=1))} learnt to {ALLOWED} %.")


def belt(folder):
    """Accuracy without and with learning, then 100 strokes of which about half have no ball."""
    with opened("belt", 0) as bench:
        model, _ = identified(bench, folder and folder / "belt.json")
        for learn in (False, True):
            for speed in SPEEDS:
                true, told, ball = np.abs(errors(bench, model, speed, 6, learn)).max(1)
                print(
                    f"{speed:g} rad/s, {learn=}: true {true:.3f} %, reported {told:.3f} %, ball {ball:.2f} %"
                )
        generator, wrong = random.Random(0), 0
        for number in range(100):
            there = generator.random() < 0.5
            bench.simulator.tee(hil_sim.Ball() if there else None)
            wrong += rig.putt(bench, model, SPEEDS[number % 3], force=True).hits != (there,)
        print(f"Misjudged: {wrong} of 100")


def endurance(folder):
    """200 strokes that learn, from cold, ten at each speed in turn."""
    with opened("worn", 0) as bench:
        model, _ = identified(bench, folder and folder / "worn-0.json")
    with opened("worn", 0) as bench:
        true = np.ravel([errors(bench, model, SPEEDS[turn % 3], 10, learn=True)[0] for turn in range(20)])
    for first in range(0, 200, 20):
        print(f"Strokes {first + 1} to {first + 20}: worst {np.abs(true[first : first + 20]).max():.3f} %")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("varied", "belt", "endurance"), default="varied")
    parser.add_argument("--plants", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--models", type=Path, help="keep the models in this folder, and reuse them")
    arguments = parser.parse_args()
    if arguments.models:
        arguments.models.mkdir(exist_ok=True)
    if arguments.part == "varied":
        sweep(range(arguments.first_seed, arguments.first_seed + arguments.plants), arguments.models)
    else:
        {"belt": belt, "endurance": endurance}[arguments.part](arguments.models)


if __name__ == "__main__":
    main()
