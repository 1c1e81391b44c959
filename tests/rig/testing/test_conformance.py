import pytest

from rig.testing.conformance import DriverConformance


class TestODriveCan(DriverConformance):
    protocol = "odrive-can"


@pytest.mark.system
class TestODriveCanOldFirmware(DriverConformance):
    protocol = "odrive-can"
    device = {"firmware": "0.5"}  # noqa: RUF012


class TestODriveSerial(DriverConformance):
    protocol = "odrive-serial"


@pytest.mark.system
class TestODriveSerialOldFirmware(DriverConformance):
    protocol = "odrive-serial"
    device = {"firmware": "0.5"}  # noqa: RUF012


@pytest.mark.system
class TestCia402(DriverConformance):
    protocol = "cia402"


class TestMitCan(DriverConformance):
    protocol = "mit-can"
