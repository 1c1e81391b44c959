import numpy as np
import pytest
from scipy.optimize import lsq_linear

from identification.fitting.steps import best_steps


@pytest.mark.parametrize("spread", [0.01, 1.0])
@pytest.mark.parametrize("seed", range(5))
def test_each_step_is_that_of_bounded_least_squares(seed, spread):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(12, 6)) + spread * random.normal(size=(8, 12, 6))
    room = np.array([[0.0, -0.1, -np.inf, -0.3, -1.0], [0.1, np.inf, 0.05, 0.3, 1.0]])
    expected = [lsq_linear(own[:, :-1], own[:, -1], room, method="bvls").x for own in rows]
    assert best_steps(rows.transpose(0, 2, 1) @ rows, room) == pytest.approx(np.array(expected), abs=1e-6)
