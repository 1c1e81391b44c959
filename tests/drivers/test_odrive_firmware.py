"""What differs between ODrive's firmware versions, and what they are shipped with."""

import json
import math

import pytest

import rig
from drivers import DriveFaultError, DriverError, DriveResetError
from drivers.odrive.errors import error_names, printed_error_names

PROTOCOLS = ["odrive-can", "odrive-serial"]
FIRMWARES = ["0.5.1", "0.5.4", "0.5.6", "0.6"]
# On its UART, 0.5.1 answers too late for a test that waits for each reply.
USB = {"odrive-can": {}, "odrive-serial": {"uart": False}}
ENDPOINTS = {
    "axis0.config.watchdog_timeout": "float",
    "axis0.config.enable_watchdog": "bool",
    "axis0.config.torque_soft_min": "float",
    "axis0.config.torque_soft_max": "float",
    "axis0.config.motor.torque_constant": "float",
    "axis0.config.motor.current_soft_max": "float",
    "axis0.controller.config.enable_torque_mode_vel_limit": "bool",
    "axis0.controller.config.vel_limit": "float",
    "axis0.controller.config.vel_gain": "float",
    "save_configuration": "function",
}


@pytest.fixture
def endpoints(tmp_path):
    listed = {name: {"id": 300 + n, "type": kind} for n, (name, kind) in enumerate(ENDPOINTS.items())}
    path = tmp_path / "flat_endpoints.json"
    path.write_text(json.dumps({"fw_version": "0.6.10", "hw_version": "5.2.0", "endpoints": listed}))
    return path


async def status_of(bench):
    await bench.driver.connect()
    return await bench.driver.status()


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("firmware", FIRMWARES[:3])
@pytest.mark.parametrize(
    ("part", "name"), [("motor", "motor DRV_FAULT|MOTOR_FAILED"), ("encoder", "NO_RESPONSE")]
)
async def test_error_of_a_part_is_named_and_stays_until_it_is_cleared(desk, protocol, firmware, part, name):
    bench = await desk(protocol, firmware=firmware, failing=part, **USB[protocol]).enabled()
    bench.sim.inject("drive_error")
    with pytest.raises(DriveFaultError, match=name):
        await bench.ticks(120)
    # By now the watchdog has expired too, and clearing that would erase the other error.
    bench.rest(0.3)
    bench.driver = bench.another_driver()
    assert (await status_of(bench)).errors
    with pytest.raises(DriveFaultError, match=name):
        await bench.driver.enable()
    await bench.driver.clear_errors()
    await bench.driver.enable()
    assert bench.sim.state().enabled


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_reboot_is_still_told_from_an_error_that_the_axis_does_not_show(desk, protocol):
    bench = await desk(protocol, firmware="0.5.4").enabled()
    bench.sim.inject("reboot", duration=0.01)
    with pytest.raises(DriveResetError):
        await bench.ticks(150)


async def test_firmware_without_a_command_to_clear_arms_after_its_watchdog_has_expired(desk):
    bench = desk("odrive-serial", {"firmware": "0.5.1"}, firmware="0.5.1")
    bench.rest(0.2)
    assert bench.sim.state().error == 0x800
    await bench.enabled()
    assert bench.sim.state()[4:] == (True, 0)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("firmware", ["0.5.1", "0.5.6"])
async def test_watchdog_that_was_saved_as_on_is_blamed_for_the_failed_calibration(desk, protocol, firmware):
    bench = desk(protocol, firmware=firmware, startup_calibration=True)
    (error,) = (await status_of(bench)).errors
    assert "enable_watchdog = False" in error
    assert "The drive reports" not in error
    with pytest.raises(DriveFaultError, match="NOT_CALIBRATED"):
        await bench.driver.enable()


@pytest.mark.parametrize("firmware", [*FIRMWARES, "0.6 on CAN"])
async def test_watchdog_is_switched_on_for_a_run_and_off_after_it(desk, endpoints, firmware):
    shipped = {"watchdog": False, "startup_calibration": True}
    if firmware == "0.6 on CAN":
        bench = desk("odrive-can", endpoints=endpoints, **shipped)
    else:
        bench = desk("odrive-serial", firmware=firmware, **shipped)
    status = await status_of(bench)
    assert (status.watchdog, status.errors, bench.sim.events()) == ("on", (), [])
    await bench.driver.enable()
    await bench.driver.disable()
    bench.rest(0.5)
    assert bench.sim.state().error == 0
    await bench.driver.enable()
    bench.rest(0.101)
    assert [event.name for event in bench.sim.events()[-2:]] == ["watchdog", "disabled"]


@pytest.mark.parametrize("firmware", [*FIRMWARES, "0.6 on CAN"])
@pytest.mark.parametrize(
    ("clamp", "name"),
    [({"current_limit": 10, "torque_constant": 0.04}, "10 A"), ({"torque_limit": 0.4}, r"torque_")],
)
async def test_clamps_are_read(desk, endpoints, firmware, clamp, name):
    if firmware == "0.6 on CAN":
        bench = desk("odrive-can", endpoints=endpoints, **clamp)
    else:
        bench = desk("odrive-serial", firmware=firmware, **clamp)
    details = (await status_of(bench)).details
    assert details["max_torque"] == pytest.approx(0.4)
    assert name in details["max_torque_source"]


def test_endpoints_are_looked_for_beside_the_bench_file(endpoints):
    file = endpoints.parent / "bench.toml"
    file.write_text(
        f'drive = {{ protocol = "odrive-can", channel = "can0", endpoints = "{endpoints.name}" }}\n'
        "axis = { gear_ratio = 4 }\nlimits = { torque = 1, position = 1, velocity = 5 }\n"
    )
    assert rig.load_bench(file).drive.endpoints == str(endpoints)


async def test_velocity_clamp_is_read_through_the_endpoints(desk, endpoints):
    status = await status_of(desk("odrive-can", endpoints=endpoints, velocity_limit=True))
    assert "0.333 N·m" in status.torque_distortions[0]


async def test_endpoints_of_another_firmware_are_refused_before_any_is_used(desk, endpoints):
    good = endpoints.read_text()
    for content, message in [
        (good.replace("0.6.10", "0.6.9"), "for firmware 0.6.9.*has firmware 0.6.10"),
        (good.replace("5.2.0", "4.4.58"), "hardware 4.4.58"),
        (good[:-9], "no list of"),
        ("[]", "no list of"),
    ]:
        endpoints.write_text(content)
        bench = desk("odrive-can", {"endpoints": str(endpoints)})
        with pytest.raises(DriverError, match=message):
            await bench.driver.connect()
        assert not [frame for frame in bench.link.sent if frame[0] == 0x04 and frame[1]]
    with pytest.raises(DriverError, match="Cannot read"):
        await desk("odrive-can", {"endpoints": str(endpoints.parent / "none")}).driver.connect()
    with pytest.raises(DriverError, match=r"0\.5 has no endpoints"):
        await desk("odrive-can", {"endpoints": str(endpoints)}, firmware="0.5").driver.connect()


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("firmware", FIRMWARES)
async def test_applied_torque_is_reported_now_and_then_in_newton_metres(desk, protocol, firmware):
    shipped = {"current_limit": 10, "torque_constant": 0.04}
    bench = await desk(protocol, firmware=firmware, **shipped, **USB[protocol]).enabled()
    torques = [reading.torque for reading in await bench.ticks(60, -0.8) if reading]
    measured = [torque for torque in torques if not math.isnan(torque)]
    assert len(measured) >= 9
    assert measured[1:] == pytest.approx([-0.4] * len(measured[1:]), rel=1e-4)


def test_error_names():
    assert error_names(0x3E, "0.5") == (
        "DC_BUS_UNDER_VOLTAGE",
        "DC_BUS_OVER_VOLTAGE",
        "CURRENT_MEASUREMENT_TIMEOUT",
        "BRAKE_RESISTOR_DISARMED",
        "MOTOR_DISARMED",
    )
    assert error_names(0x20000, "0.6") == ("REQUESTED_CURRENT_TOO_HIGH",)


@pytest.mark.parametrize(
    ("bits", "name"),
    [
        (0x1000_0000, "motor UNKNOWN_TORQUE"),
        (0x4000_0000, "motor UNKNOWN_CURRENT_MEASUREMENT"),
        (0x8_0000_0000, "motor UNBALANCED_PHASES"),
        (0x1_1000_0000, "axis0.motor.error = 456340275…"),
    ],
)
def test_number_that_was_cut_short_is_not_taken_for_other_bits(bits, name):
    (found,) = printed_error_names(int(str(bits)[:9]), "motor", "axis0.motor.error")
    assert found.startswith(name)
