import numpy as np

from rig.runs.timing import timing_summary


def test_ticks_without_a_reply_do_not_flatter_the_work():
    columns = {
        "tick": np.arange(5),
        "lateness": np.zeros(5),
        "round_trip": np.zeros(5),
        "missing": np.array([False, True, True, True, False]),
        "work": np.array([30e-6, 5e-6, 5e-6, 5e-6, 30e-6]),
    }
    assert timing_summary(columns.__getitem__, 1000.0, 5)["work_median"] == 30e-6
