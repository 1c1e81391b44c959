import inspect
import statistics

import numpy as np
import pytest

import rig

GAINS = np.array([[0.2, 0.02]])


class StateFeedback(rig.Law):
    signals = ("effort", "effort_again")

    def __call__(self, seen):
        state = np.array([[seen.position - 0.5], [seen.velocity]])
        self.energy = state.T @ state
        self.effort = self.effort_again = -GAINS @ state
        return self.effort


class Broken(rig.Law):
    def __call__(self, seen):
        return statistics.mean([])


@pytest.fixture
def bench(tmp_path):
    with rig.open_bench("sim:odrive-can", tmp_path, virtual_time=True) as opened:
        yield opened


def test_array_with_one_element_is_a_torque(bench, identified):
    plain = bench.run(lambda seen: -GAINS @ [seen.position - 0.5, seen.velocity], 0.1)
    (watched,) = rig.run_controller(bench, identified(), StateFeedback, 0.1).runs
    assert plain["torque"].max() == pytest.approx(0.1, rel=0.2)
    assert np.nanmax(watched["effort"]) == pytest.approx(0.1, rel=0.3) and np.nanmax(watched["energy"]) > 0.1


def test_longer_array_is_named(bench):
    with pytest.raises(rig.RunAbortedError, match=r"returned an array of shape \(2,\)"):
        bench.run(lambda seen: GAINS[0] * seen.position, 0.1)


def test_error_points_at_the_users_line_and_not_into_a_library(bench, identified):
    line = inspect.getsourcelines(Broken.__call__)[1] + 1
    with pytest.raises(rig.InputError, match=f"StatisticsError.*line {line} of {__file__}"):
        rig.run_controller(bench, identified(), Broken, 0.1)
