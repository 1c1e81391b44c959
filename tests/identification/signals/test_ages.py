import numpy as np
import pytest

from identification import Record
from identification.signals.ages import aged
from identification.signals.motion import motions_of

TIME = np.linspace(0.0, 10.0, 1001)


def ages(dates):
    records = [Record(f"run {date}", TIME, np.sin(TIME), np.cos(TIME), started=date) for date in dates]
    return np.array([aged(motion, records).age for record in records for motion in motions_of(record)])


def test_a_busy_computer_between_runs_does_not_age_the_rig():
    expected = [[1, 2 / 3], [2 / 3, 1 / 3], [1 / 3, 0]]
    assert ages([0.0, 11.0, 22.0]) == pytest.approx(np.array(expected))
    assert ages([0.0, 11.0, 25.0]) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("last", [33.0, 5000.0])
def test_a_long_pause_hides_one_run(last):
    assert ages([0.0, 11.0, last]) == pytest.approx(np.array([[1, 0.75], [0.75, 0.5], [0.25, 0]]))
