"""Identify plants varied by ±30 % from the default session's runs, and set the belt against the truth.

python benchmarks/belt_identification.py [--seeds 20] [--other OTHER_PYTHON] [PLANT ...]

The laws act on the bare physics, without a drive. `--other` also fits the same records with the golfrig of
another installation. Seconds are the CPU time from the last run to the validated model.
"""

import argparse
import pickle
import subprocess
import tempfile
import time

import numpy as np

import hil_sim
import rig
from controllers import Measurement
from identification import Record, identify, validate
from rig.bench.excitation_laws import excitation_law
from rig.config.plan import default_plan

NAMES = ("inertia", "motor_inertia", "belt_stiffness", "backlash")
OTHER = """
import pickle, sys, identification as i
test, *training = (i.Record(*columns) for columns in pickle.load(sys.stdin.buffer))
print(i.validate(i.identify(training), test).rms)
"""


def recorded(truth, seed, config):
    """The validation record, then the others."""
    club, records = hil_sim.Plant(truth, seed=seed), []
    for number, run in enumerate(run for run in default_plan(config).runs if not run.optional):
        law, seen, rows = excitation_law(run, config.bounds()), Measurement(0, club.encoder() / 4, 0, 0), []
        law.start(seen, 0.001)
        for tick in range(round(1000 * run.duration)):
            position = club.encoder() / 4
            seen.velocity += (position - seen.position - seen.velocity * 0.001) / 0.004
            seen.time, seen.position = tick / 1000, position
            seen.torque = min(max(law(seen), -config.limits.torque), config.limits.torque)
            rows.append((seen.time, position, seen.torque))
            club.advance(0.001, seen.torque)
        club.advance(10.0, 0.0)
        record = Record(f"{number} {run.kind}", *np.transpose(rows), 4.0, started=number)
        records.insert(0 if run.validation else len(records), record)
    return records


def trial(name, seed, config, other):
    truth = hil_sim.varied(hil_sim.plant(name), seed, 0.3)
    test, *training = records = recorded(truth, seed, config)
    start = time.process_time()
    model = identify(training)
    row = {"mrad": 1e3 * validate(model, test).rms, "seconds": time.process_time() - start}
    row |= {"good": model.grade == "good", "rigid": model.resonance is None}
    found = model.parameters
    if truth.resonance and model.resonance:
        row["resonance %"] = 100 * (model.resonance / truth.resonance - 1)
        club = (found["inertia"] - found["motor_inertia"]) / (truth.inertia - truth.motor_inertia)
        row["club's inertia %"] = 100 * (club - 1)
        row["covered"] = all(
            model.intervals[key][0] <= getattr(truth, key) <= model.intervals[key][1] for key in NAMES[:3]
        )
    row |= {
        f"{key} %": 100 * (found.get(key, 0) / getattr(truth, key) - 1)
        for key in NAMES
        if getattr(truth, key)
    }
    if other:
        columns = pickle.dumps([(r.name, r.time, r.position, r.torque, 4.0) for r in records])
        rms = subprocess.check_output([other, "-c", OTHER], input=columns, cwd=tempfile.gettempdir())
        row["share of the other's error"] = row["mrad"] / 1e3 / float(rms)
    print(name, seed, *(f"{key} {value:.3g};" for key, value in row.items()), *model.terms[2:], flush=True)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=["worn", "soft", "belt", "paper"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--other")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as out,
        rig.open_bench("sim:odrive-can", out, virtual_time=True) as bench,
    ):
        config = bench.config
    identify(recorded(hil_sim.plant("soft"), 0, config)[-2:])  # Compiles.
    for name in arguments.plants:
        other = arguments.other if name == "worn" else None
        rows = [trial(name, seed, config, other) for seed in range(arguments.seeds)]
        for key in dict.fromkeys(key for row in rows for key in row):
            values = np.abs([row[key] for row in rows if key in row])
            spread = f"median {np.median(values * 1.0):.3g}, worst {values.max():.3g}"
            print(f"  {name}, {key}: {f'{values.sum()} of {len(rows)}' if values.dtype == bool else spread}")


if __name__ == "__main__":
    main()
