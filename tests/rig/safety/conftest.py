import pytest

from rig.config.bounds import Bounds


@pytest.fixture(scope="session")
def bounds():
    return Bounds(
        torque=1.5,
        slew=150.0,
        sustained_torque=1.0,
        sustained_time=10.0,
        velocity=10.0,
        low=-2.0,
        high=2.5,
        inertia=0.2,
        gear_ratio=4.0,
        period=0.001,
    )
