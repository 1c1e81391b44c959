"""Host and simulator on a real kernel's CAN interface. The simulator is the judge.

Starting Python takes an emulated processor long, so the tests share a bench, and fork their other programs.
"""

import asyncio
import contextlib
import multiprocessing
import socket
import struct
import threading
import time

import pytest

import hil_sim
import rig
from drivers import CanSettings, LinkError, driver_type, open_link
from rig.bench.opening import simulated_bench
from rig.config.bench import bench_config

pytestmark = [pytest.mark.system, pytest.mark.realtime]


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)


@contextlib.contextmanager
def forked(function, *arguments):
    process = multiprocessing.get_context("fork").Process(target=function, args=arguments)
    process.start()
    try:
        yield process
    finally:
        process.terminate()
        process.join()


async def push(drive, ticks):
    """How far the motor has turned under a steady torque, which is left on."""
    kind = driver_type(drive["protocol"])
    settings = kind.settings_type(**drive)
    with contextlib.closing(open_link(settings, spin=False)) as link:
        driver = kind(settings, link, 0.005)
        await driver.connect()
        await driver.enable()
        positions = []
        for _ in range(ticks):
            positions.append((await driver.measure(link.now() + 0.2)).position)
            driver.command(0.2)
            time.sleep(0.005)
    return positions[-1] - positions[0]


def plain_link(channel, **settings):
    return contextlib.closing(open_link(CanSettings(protocol="any", channel=channel, **settings), spin=False))


def test_sim_command_serves_on_the_interface(vcan, tmp_path):
    from rig.cli import main

    file = tmp_path / "sim.toml"
    with forked(main, ["sim", "--drive", "mit-can", "--socketcan", vcan.name, "--write", str(file)]):
        wait_until(lambda: file.exists() and file.read_text())
        drive = rig.load_bench(file).to_dict()["drive"]
        assert (drive["interface"], drive["channel"]) == ("socketcan", vcan.name)
        assert asyncio.run(push(drive, 30)) > 0.05


def test_killed_host_is_noticed_by_the_drives_watchdog(vcan):
    with hil_sim.SimulatorProcess("cia402", socketcan=vcan.name) as simulator:
        with forked(lambda: asyncio.run(push(simulator.drive_settings(), 10_000))) as host:
            wait_until(lambda: simulator.state().position > 0.03)
            killed = simulator.now()
            host.kill()
        wait_until(lambda: not simulator.state().enabled)
        assert [event.name for event in simulator.events() if event.time > killed] == ["watchdog", "disabled"]


def test_few_frames_pile_up_however_long_the_queue_is(vcan):
    vcan.block()
    with plain_link(vcan.name) as link:
        for _ in range(10):
            link.send(1, bytes(8))
        with pytest.raises(OSError, match="Errno 105"):
            for _ in range(20):
                link.send(1, bytes(8))
    vcan.unblock()


def test_bus_off_is_reported_and_neither_echoes_nor_29_bit_frames_are_passed_on(vcan):
    with (
        plain_link(vcan.name, options={"receive_own_messages": True}) as link,
        socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as peer,
    ):
        peer.bind((vcan.name,))
        link.send(9, b"own")
        for identifier in (socket.CAN_EFF_FLAG | 0x2901, 9, socket.CAN_ERR_FLAG | 0x40):
            peer.send(struct.pack("=IB3x8s", identifier, 8, b"a peer's"))
        link.wait(link.now() + 1)
        assert (link.receive(), link.extended_heard) == ((9, b"a peer's", False), 0x2901)
        with pytest.raises(OSError, match=r"bus-off.*restart"):
            link.receive()


def test_interface_without_carrier_is_refused_as_bus_off(without_carrier):
    with pytest.raises(LinkError, match="bus-off"):
        plain_link(without_carrier)


class TestBench:
    @pytest.fixture(scope="class")
    def simulator(self, vcan):
        with hil_sim.SimulatorProcess("odrive-can", socketcan=vcan.name) as simulator:
            yield simulator

    @pytest.fixture(scope="class")
    def bench(self, simulator, tmp_path_factory):
        # Spinning would cost an emulated processor many times the run's length.
        loop = {"rate": 200, "pacing": "economical"}
        config = bench_config(simulated_bench(simulator))
        with rig.open_bench(config, tmp_path_factory.mktemp("runs"), loop=loop) as bench:
            yield bench

    def aborted_by(self, strike, bench, simulator):
        striker = threading.Thread(
            target=lambda: (wait_until(lambda: simulator.state().torque > 0.1), strike())
        )
        striker.start()
        with pytest.raises(rig.RunAbortedError) as caught:
            rig.excite(bench, "sine", 0.15, 20.0, frequency=0.7)
        striker.join()
        assert caught.value.run.cause == "link_lost"
        wait_until(lambda: not simulator.state().enabled)
        return str(caught.value)

    def test_run(self, bench, simulator):
        run = rig.excite(bench, "sine", 0.15, 0.6, frequency=0.7)
        assert run.status == "completed"
        assert run["missing"].mean() < 0.05
        assert run["position"][~run["missing"]].max() > 0.05
        assert not simulator.state().enabled

    def test_interface_that_is_taken_down_is_named(self, vcan, bench, simulator):
        assert f"{vcan.name} is down" in self.aborted_by(lambda: vcan.set("down"), bench, simulator)
        with pytest.raises(rig.BenchError, match=f"is down.*ip link set {vcan.name} up"):
            bench.clear()
        vcan.set("up")
        bench.clear()

    def test_blocked_queue_ends_the_run_and_its_stale_frames_move_nothing(self, vcan, bench, simulator):
        assert "transmit queue" in self.aborted_by(vcan.block, bench, simulator)
        events = simulator.events()
        vcan.unblock()
        bench.clear()
        assert simulator.events() == events
