"""CiA 402 drives with their vendors' object dictionaries, and with changed copies of those."""

import math
import re

import pytest

from drivers import DriveFaultError, DriverError, driver_type

FILES = {"maxon": "maxon_epos4.dcf", "nanotec": "nanotec_c5e.eds", "technosoft": "technosoft_ipos.eds"}


@pytest.fixture
def eds(shared_file, tmp_path):
    """A vendor's file. `changes` maps a section to new keys, or to None, which takes its object out."""

    def path(vendor, changes=None):
        file = shared_file(f"eds/{FILES[vendor]}")
        if not changes:
            return file
        text = file.read_text("latin-1")
        for section, keys in changes.items():
            if keys is None:
                text = re.sub(rf"(?m)^\[{section}(sub\w+)?\]", "[gone]", text)
            else:
                text += f"\n[{section}]\n" + "\n".join(f"{key}={value}" for key, value in keys.items())
        (tmp_path / file.name).write_text(text)
        return tmp_path / file.name

    return path


def default(value):
    return {"DefaultValue": value}


async def status_of(bench):
    await bench.driver.connect()
    return await bench.driver.status()


async def assert_units_are_right(bench):
    status = await status_of(bench)
    assert (status.watchdog, status.errors, status.torque_distortions) == ("on", (), ())
    await bench.driver.enable()
    readings = await bench.ticks(100, 0.5)
    assert bench.sim.state().torque == pytest.approx(0.5, rel=0.002)
    assert readings[-1].position > 0.2
    assert max(bench.errors) < 0.004
    return readings


@pytest.mark.parametrize(
    ("vendor", "typed"),
    [("maxon", set()), ("nanotec", {"rated_torque"}), ("technosoft", {"rated_torque", "counts_per_turn"})],
)
async def test_drive_works_with_the_keys_that_it_asks_for(desk, eds, vendor, typed):
    bench = desk("cia402", eds=eds(vendor))
    assert bench.sim.drive_settings().keys() & {"rated_torque", "counts_per_turn"} == typed
    await assert_units_are_right(bench)
    for key in typed:
        with pytest.raises(DriverError, match=f"Set {key} "):
            await desk("cia402", {key: None}, eds=eds(vendor)).driver.connect()


@pytest.mark.parametrize(
    ("vendor", "changes"),
    [
        ("nanotec", {"60A8": default(0xFD100000), "6091sub1": default(5)}),
        ("nanotec", {"60A8": default(0x00B40000)}),
        ("nanotec", {"60A8": default(0x00B50000), "6091sub1": default(5)}),
        ("nanotec", {"60A8": default(0xFA010000), "6092sub1": default(5000)}),
        ("nanotec", {"60A8": None, "6092sub1": default(10_000), "6091sub1": default(2)}),
        ("nanotec", {"60A8": None, "6091sub1": default(3)}),
        ("nanotec", {"6077": None, "6007": None, "603F": None, "1016": None, "1017": default(100)}),
        ("nanotec", {"6077": {"PDOMapping": 0}, "1400sub1": {"AccessType": "ro"}}),
        ("technosoft", {"6093sub1": default(4)}),
        ("technosoft", {"6093sub1": default(4000), "6060": {"AccessType": "wo"}}),
        ("technosoft", {"6007": {"DataType": 2, "LowLimit": ""}, "60C2sub1": {"DataType": 7}}),
        ("maxon", {"1018sub1": {"ParameterValue": 0x999}}),
    ],
)
async def test_other_units_and_missing_objects_of_the_profile(desk, eds, vendor, changes):
    await assert_units_are_right(desk("cia402", eds=eds(vendor, changes), node=9))


async def test_stated_units_may_repeat_the_drives_but_not_contradict_them(desk, eds):
    await assert_units_are_right(desk("cia402", {"rated_torque": 1.27}, eds=eds("maxon")))
    wrong = await status_of(desk("cia402", {"rated_torque": 1270}, eds=eds("maxon")))
    assert "1.27 N·m" in wrong.torque_distortions[0]
    with pytest.raises(DriverError, match="3600 per turn"):
        await desk("cia402", {"counts_per_turn": 16384}, eds=eds("nanotec")).driver.connect()


@pytest.mark.parametrize("vendor", FILES)
async def test_dead_host_is_noticed_and_an_idle_drive_does_not_fault(desk, eds, vendor):
    bench = desk("cia402", eds=eds(vendor))
    await status_of(bench)
    bench.rest(0.3)
    await bench.driver.enable()
    await bench.ticks(150, 0.1)
    await bench.driver.disable()
    bench.rest(0.3)
    assert [event.name for event in bench.sim.events()] == ["enabled", "disabled"]
    assert bench.sim.state().error == 0
    await bench.driver.enable()
    bench.rest(0.101)
    assert [event.name for event in bench.sim.events()[-2:]] == ["watchdog", "disabled"]
    bench.driver = bench.another_driver()
    assert (await status_of(bench)).errors == ()


async def test_node_that_stops_when_it_loses_its_host_is_found_again(desk, eds):
    bench = await desk("cia402", eds=eds("nanotec", {"1029sub1": default(2)})).enabled()
    bench.rest(0.2)
    bench.driver = bench.another_driver()
    assert (await status_of(bench)).errors == ()


async def test_drive_with_neither_heartbeat_nor_guarding_names_the_key(desk, eds):
    bench = desk("cia402", eds=eds("technosoft", {"100C": None}))
    assert bench.sim.drive_settings()["allow_no_watchdog"]
    assert "allow_no_watchdog" in (await status_of(bench)).details["watchdog_remedy"]


async def test_cycle_time_that_the_drive_refuses_names_a_rate_that_it_takes(desk, eds):
    bench = desk("cia402", eds=eds("nanotec"))
    with pytest.raises(DriverError, match=r"2.5 ms in object 0x60C2.*loop.rate.* 500\."):
        await driver_type("cia402")(bench.settings, bench.link, 0.0025).connect()


@pytest.mark.parametrize(
    ("vendor", "clamp", "name"),
    [
        ("maxon", "current", "0x3001:2"),
        ("nanotec", "current", "0x2031"),
        ("nanotec", "0x6073", "0x6073"),
        *((None, address, address) for address in ("0x6072", "0x6073", "0x60E0", "0x60E1")),
    ],
)
async def test_each_limit_is_read_and_shows_in_bit_11(desk, eds, vendor, clamp, name):
    bench = desk("cia402", max_torque=0.5, clamp=clamp, **({"eds": eds(vendor)} if vendor else {}))
    details = (await status_of(bench)).details
    assert details["max_torque"] == pytest.approx(0.635)
    assert name in details["max_torque_source"]
    await bench.driver.enable()
    sign = -1 if clamp == "0x60E1" else 1
    for torque, limited in ((0.6, False), (0.7, True)):
        await bench.ticks(4, sign * torque)
        assert bench.driver.limited == limited


async def test_drive_without_mode_10_is_told_so(desk, eds):
    for device in (
        {"torque_mode": False},
        {"eds": eds("technosoft", {"6071": None})},
        {"eds": eds("nanotec", {"6502": default(0x2F)})},
    ):
        with pytest.raises(DriverError, match=r"cyclic synchronous torque mode \(mode 10"):
            await desk("cia402", **device).driver.connect()


async def test_drive_under_local_control_is_told_so(desk):
    bench = desk("cia402", remote=False)
    assert "bit 9" in (await status_of(bench)).errors[0]
    with pytest.raises(DriveFaultError, match="bit 9"):
        await bench.driver.enable()


async def test_losing_remote_control_ends_a_run(desk):
    bench = await desk("cia402").enabled()
    await bench.ticks(2)
    receive = bench.link.receive

    def without_bit_9():
        frame = receive()
        return frame and (frame[0], bytes([frame[1][0], frame[1][1] & ~2]) + frame[1][2:], False)

    bench.link.receive = without_bit_9
    with pytest.raises(DriveFaultError, match="bit 9"):
        await bench.ticks(2)


async def test_drive_without_actual_torque_reports_none(desk, eds):
    readings = await assert_units_are_right(desk("cia402", eds=eds("nanotec", {"6077": None})))
    assert math.isnan(readings[-1].torque)
