"""What each grade means for a stroke, on the true speed of varied plants.

python benchmarks/identification_grades.py [SEEDS]

Each session's model is used as it is, and with too much inertia and validated anew.
"""

import sys
import tempfile
from collections import defaultdict
from dataclasses import replace

import control_truth as truth
import numpy as np

import hil_sim
import rig

SPEEDS = (1.0, 3.0, 6.0)


def trials(plant, seed):
    with (
        tempfile.TemporaryDirectory() as out,
        rig.open_bench("sim:odrive-can", out, plant=plant, virtual_time=True, seed=seed) as bench,
    ):
        session = rig.session(bench)
        held_out = [run.record() for run in session.runs if run.path.name in session.model.validation.records]
        for factor in (1.0, 1.03, 1.1, 1.3):
            values = session.model.parameters
            model = replace(session.model, parameters=values | {"inertia": factor * values["inertia"]})
            model = model.with_validation(rig.validate(model, held_out))
            errors = []
            for speed in SPEEDS if model.trusted else ():
                try:
                    errors.append(truth.stroke(bench, rig.putt(bench, model, speed).runs[0])[0] / speed - 1)
                except rig.InputError:
                    continue  # Out of this plant's reach, or refused after the rehearsal.
                except rig.RunAbortedError as error:
                    print(f"{plant.name} {seed}, graded {model.grade}: STOPPED. {error}")
                    return
            yield factor, model, errors


def main(seeds="3"):
    errors = defaultdict(list)
    for name in ("belt", "soft", "worn"):
        for seed in range(int(seeds)):
            for factor, model, missed in trials(hil_sim.varied(hil_sim.plant(name), seed, 0.3), seed):
                errors[model.grade] += missed
                print(
                    f"{name} {seed}, inertia × {factor:<4} {model.validation.relative_error:6.1%}",
                    f"{model.grade:9}",
                    *(f"{error:+7.2%}" for error in missed),
                    *(model.doubts if factor == 1 else ()),
                    flush=True,
                )
    for grade in ("good", "rough"):
        missed = np.abs(errors[grade])
        print(f"{grade}: {len(missed)} strokes, median {np.median(missed):.2%}, worst {missed.max():.2%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
