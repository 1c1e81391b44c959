"""CPU time and peak memory of a fit, for 30 s of 1 kHz data and for ten times as much.

python benchmarks/identification_speed.py
python benchmarks/identification_speed.py OTHER_PYTHON

The second form takes turns with the golfrig of another installation, on 30 s of `belt`.
"""

import statistics
import subprocess
import sys
import time
import tracemalloc

from identification_data import training_and_test

from hil_sim import plant
from identification import identify


def cost(records, method):
    start = time.process_time()
    identify(records, method=method)
    seconds = time.process_time() - start
    # Tracing slows the fit, so memory has a run of its own.
    tracemalloc.start()
    identify(records, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def warm_seconds():
    records = training_and_test(plant("belt"))[0]
    identify(records[0], terms=[])  # Compiles.
    start = time.process_time()
    identify(records)
    return time.process_time() - start


def against(other_python):
    rounds = [
        [
            float(subprocess.check_output([python, __file__, "--once"]))
            for python in (sys.executable, other_python)
        ]
        for _ in range(5)
    ]
    own, other = map(statistics.median, zip(*rounds, strict=True))
    print(f"This one {own:.2f} s, the other {other:.2f} s: ratio {own / other:.2f}")


def main():
    print("plant  method    30 s: time/s     MB   300 s: time/s     MB   ratios")
    for name in ("paper", "belt"):
        short, long = (training_and_test(plant(name), duration)[0] for duration in (10, 100))
        identify(short[0], terms=[])  # Compiles.
        for method in ("refined", "paper"):
            (t, m), (t10, m10) = cost(short, method), cost(long, method)
            print(
                f"{name:7}{method:8}{t:14.2f}{m:7.1f}{t10:16.2f}{m10:7.1f}   {t10 / t:.1f}, {m10 / m:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:] == ["--once"]:
        print(warm_seconds())
    elif sys.argv[1:]:
        against(sys.argv[1])
    else:
        main()
