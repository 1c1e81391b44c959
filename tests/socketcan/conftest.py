import os
import socket
import struct
import subprocess

import pytest

NAME, PAIR = f"golf{os.getpid()}a", f"golf{os.getpid()}b"


def run(command):
    subprocess.run(command.split(), check=True, capture_output=True)


@pytest.fixture(scope="session")
def host_has_socketcan():
    """Whether this kernel has virtual CAN interfaces, and lets us make them and block their queues."""
    try:
        run(f"ip link add {PAIR} type vxcan peer name {PAIR}p")
        try:
            run(f"tc qdisc add dev {PAIR} root plug")
        finally:
            run(f"ip link delete {PAIR}")
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


class Interface:
    """A virtual CAN interface of the test's own."""

    def __init__(self):
        self.name = NAME
        run(f"ip link add {NAME} up txqueuelen 1000 type vcan")

    def set(self, state):
        run(f"ip link set {NAME} {state}")

    def block(self):
        """Hold frames back, as a bus does on which nobody acknowledges."""
        run(f"tc qdisc replace dev {NAME} root plug limit 100000")

    def unblock(self):
        run(f"tc qdisc change dev {NAME} root plug release_indefinite")
        # The queue starts to move with the next frame.
        with socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as peer:
            peer.bind((NAME,))
            peer.send(struct.pack("=IB11x", 0x7FE, 0))
        run(f"tc qdisc delete dev {NAME} root")


@pytest.fixture(scope="module")
def vcan(host_has_socketcan, tmp_path_factory):
    if not host_has_socketcan:
        pytest.skip("this computer cannot make virtual CAN interfaces: test_in_guest.py runs the test")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GOLFRIG_STATE", str(tmp_path_factory.mktemp("state")))
        yield Interface()
    run(f"ip link delete {NAME}")


@pytest.fixture
def without_carrier(vcan):
    """An interface that is up but has no carrier, as after bus-off: one of a pair whose other is down."""
    run(f"ip link add {PAIR} up type vxcan peer name {PAIR}p")
    yield PAIR
    run(f"ip link delete {PAIR}")
