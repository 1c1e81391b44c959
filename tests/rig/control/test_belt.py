"""From the default session to strokes and tuned gains, on the harder plants."""

import numpy as np
import pytest

import hil_sim
import rig


@pytest.mark.system
@pytest.mark.parametrize(("plant", "within"), [("soft", 0.002), ("worn", 0.01)])
def test_first_and_tuned_strokes_hit_their_speed(on, identified, tuned, truth, plant, within):
    bench, model = on(plant), identified(plant)
    assert tuned(plant).tuning.transmission.resonance == pytest.approx(
        hil_sim.plant(plant).resonance, rel=0.05
    )
    for speed, gains in ((1.0, None), (6.0, None), (3.0, tuned(plant).tuning)):
        putted = rig.putt(bench, model, speed, gains=gains)
        _, position, velocity = truth(bench, putted.runs[0])
        swing = slice(position.argmin(), position.argmax())
        true = np.interp(0.0, position[swing], velocity[swing])
        assert true == pytest.approx(speed, rel=within)
        assert putted.speed == pytest.approx(true, rel=0.005)
        assert not putted.warnings


@pytest.mark.parametrize("overrides", [{}, {"belt_damping": 0.01}, {"resonance": 12, "motor_inertia": 0.005}])
def test_wideband_run_keeps_a_ringing_belt_inside_a_tight_speed_limit(on, overrides):
    bench = on(hil_sim.plant("soft", **overrides), limits={"velocity": 2.5})
    run = rig.excite(bench, "wideband", 0.11, 3.0, ease=True)
    assert np.nanmax(np.abs(run["velocity"])) < 2.5
