from dataclasses import replace

import numpy as np
import pytest

from hil_sim import plant
from identification.signals.motion import motions_of


def test_derivatives_come_from_a_rounded_angle_at_uneven_times(runs):
    time = np.cumsum(np.random.default_rng(0).uniform(0.5e-3, 2e-3, 4000))
    record = replace(runs()[0], time=time, position=np.round(np.sin(4 * time) / 4e-4) * 4e-4, torque=time)
    (motion,) = motions_of(record)
    assert np.median(np.abs(motion.velocity - 4 * np.cos(4 * time))) < 0.002
    assert np.median(np.abs(motion.acceleration + 16 * np.sin(4 * time))) < 0.05
    assert motion.start == pytest.approx((4 * time[0], 4.0), abs=0.01, rel=0.005)


def test_a_soft_belt_winding_up_is_not_taken_for_a_running_start(record_of):
    (motion,) = motions_of(record_of(plant("belt", resonance=25), "test"))
    assert motion.start == (0.0, 0.0)
