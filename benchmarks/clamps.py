"""What a torque clamp does to the check and to a session's model, in virtual time.

    python benchmarks/clamps.py

The clamps are at half the torque limit. The default plan stays below that, and this one does not.
"""

import tempfile

import rig
from identification import IdentificationError

PLAN = rig.Plan(
    (
        rig.PlannedRun(kind="chirp", amplitude=0.2, duration=6.0),
        rig.PlannedRun(kind="chirp", amplitude=1.0, duration=4.0, start_frequency=3.0, end_frequency=5.0),
        rig.PlannedRun(kind="sine", amplitude=0.25, duration=3.0, validation=True),
    )
)
CASES = [
    ("odrive-can", {}),
    ("odrive-can", {"firmware": "0.5.1", "current_limit": 3}),
    ("odrive-can", {"firmware": "0.5.4", "current_limit": 3}),
    ("odrive-can", {"torque_limit": 0.75}),
    ("odrive-can", {"velocity_limit": True}),
    ("odrive-serial", {"current_limit": 3}),
    ("odrive-serial", {"derated": 0.75}),
    ("cia402", {"max_torque": 0.59, "clamp": "0x6073"}),
    ("cia402", {"max_torque": 0.59, "clamp": "0x60E1"}),
    ("cia402", {"derated": 0.75}),
    ("mit-can", {"derated": 0.75}),
    ("mit-can", {"derated": 0.75, "torque_noise": 0.05}),
]


def row(protocol, device, folder):
    options = {"virtual_time": True, "device": device, "connect": False}
    with rig.open_bench(f"sim:{protocol}", folder, **options) as bench:
        failed = rig.check(bench, lambda _: True).failed
    with rig.open_bench(f"sim:{protocol}", folder, **options) as bench:
        try:
            model = rig.session(bench, PLAN).model
            error = model.parameters["inertia"] / bench.simulator.parameters.inertia - 1
            outcome = f"{model.grade}, inertia {100 * error:+.2f} %"
        except (IdentificationError, rig.BenchError) as error:
            outcome = f"none: {str(error)[:60]}"
    marked = sum(stop - start for path in bench.runs for start, stop in rig.load_run(path).clamped)
    return f"| {protocol} | {device} | {', '.join(failed) or 'none'} | {marked:.1f} | {outcome} |"


if __name__ == "__main__":
    print("| Protocol | Drive | Failed steps | Seconds marked | Model |\n|---|---|---|---|---|")
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            print(row(*case, folder), flush=True)
