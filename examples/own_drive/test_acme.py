from rig.testing.conformance import DriverConformance


class TestAcme(DriverConformance):
    protocol = "acme"
