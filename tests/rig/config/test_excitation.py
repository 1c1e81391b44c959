import numpy as np
import pytest
from scipy.signal import chirp

from rig.config.excitation import Excitation

TIME = np.arange(10_000) / 1000


def sampled(**settings):
    excitation = Excitation(amplitude=0.3, **settings)
    return np.array([excitation.torque(time) for time in TIME])


def test_chirp_sweeps_linearly():
    assert sampled(kind="chirp") == pytest.approx(0.3 * chirp(TIME, 0.1, 10, 2, phi=-90), abs=1e-9)


def test_step_stays_unless_it_has_a_dwell():
    assert set(sampled(kind="step")) == {0.3}
    assert list(sampled(kind="step", dwell=2)[[0, 1999, 2000, 4000]]) == [0.3, 0.3, -0.3, 0.3]


@pytest.mark.parametrize(("kind", "lines"), [("sine", {4: 0.3}), ("multisine", {3: 0.1, 8: 0.1, 17: 0.1})])
def test_sines_hold_their_frequencies_and_no_others(kind, lines):
    spectrum = np.abs(np.fft.rfft(sampled(kind=kind))) / 5000
    assert {line: spectrum[line] for line in np.flatnonzero(spectrum > 1e-6)} == pytest.approx(lines)
