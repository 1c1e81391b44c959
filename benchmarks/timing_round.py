"""One run of the full loop, in whichever checkout's Python starts this. It uses only what 64e1ca9 has.

Controller, monitor, safety and recording are all on. Tasks come as lines of JSON; results leave as pickles.
"""

import json
import math
import pickle
import sys
import tempfile
from pathlib import Path

import rig
from controllers import Knot, Tracking, Trajectory, default_gains
from identification import load_model


def to_and_fro(model: object, seconds: float) -> Tracking:
    turns = [Knot(float(second), 0.3 * (second % 2)) for second in range(math.ceil(seconds) + 1)]
    return Tracking(model.mechanics(), default_gains(), Trajectory(turns))


def model_in(path: Path) -> object:
    if not path.exists():
        with (
            tempfile.TemporaryDirectory() as folder,
            rig.open_bench("sim:odrive-serial", folder, virtual_time=True) as bench,
        ):
            rig.session(bench).model.save(path)
    return load_model(path)


def full_loop(model: object, protocol: str, seconds: float, moving: bool, device: dict, loop: dict) -> dict:
    aborted = None
    with (
        tempfile.TemporaryDirectory() as folder,
        rig.open_bench(f"sim:{protocol}", folder, device=device, loop=loop) as bench,
    ):
        try:
            if moving:
                (run,) = rig.run_controller(
                    bench, model, to_and_fro(model, seconds), seconds, force=True
                ).runs
            else:
                (run,) = rig.hold(bench, model, 0.3, seconds, force=True).runs
        except rig.RunAbortedError as error:
            run, aborted = error.run, error.cause
        return {
            "start": run["tick"] / run.metadata["timing"]["rate"] + run["lateness"],
            "due": run.metadata["timing"]["ticks"],
            "tick": run["tick"],
            "unanswered": run["missing"],
            "work": run["work"],
            "round_trip": run["round_trip"],
            "aborted": aborted,
        }


if __name__ == "__main__":
    model = model_in(Path(sys.argv[1]))
    for line in sys.stdin:
        try:
            result = full_loop(model, **json.loads(line))
        except rig.RigError as error:
            result = str(error)
        pickle.dump(result, sys.stdout.buffer)
        sys.stdout.flush()
