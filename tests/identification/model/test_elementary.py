import math

import numpy as np
import pytest

from identification.model import elementary


@pytest.mark.parametrize(("name", "low", "high"), [("sin", -1e3, 1e3), ("cos", -1e3, 1e3), ("exp", -60, 0)])
def test_polynomials_agree_with_the_library(name, low, high):
    for x in np.linspace(low, high, 2001).tolist():
        assert getattr(elementary, name)(x) == pytest.approx(getattr(math, name)(x), abs=1e-11)
