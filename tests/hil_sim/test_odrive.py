import math
import struct

import cantools
import pytest

from hil_sim import plant


@pytest.fixture(scope="module")
def dbc(shared_file):
    return cantools.database.load_file(shared_file("odrive/odrive-cansimple.dbc"))


def decoded(dbc, frames):
    return {dbc.get_message_by_frame_id(i).name: dbc.decode_message(i, data) for i, data in frames}


def tell(drive, dbc, name, **signals):
    message = dbc.get_message_by_name("Axis1_" + name)
    drive.send(message.frame_id, message.encode(signals))


def test_vendor_dbc_commands_the_emulator_and_decodes_its_frames(host, dbc):
    drive = host("odrive-can", firmware="0.5", node=1, watchdog=False)
    tell(drive, dbc, "Set_Controller_Mode", Control_Mode=1, Input_Mode=1)
    tell(drive, dbc, "Set_Axis_State", Axis_Requested_State=8)
    tell(drive, dbc, "Set_Input_Torque", Input_Torque=0.25)
    seen = decoded(dbc, drive.frames(0.2975))
    state = drive.sim.state()
    assert seen["Axis1_Heartbeat"]["Axis_State"] == "CLOSED_LOOP_CONTROL"
    assert state.position > 0.2
    estimates = seen["Axis1_Get_Encoder_Estimates"]
    assert estimates["Pos_Estimate"] == pytest.approx(4 * state.position / math.tau, abs=1e-3)
    assert estimates["Vel_Estimate"] == pytest.approx(4 * state.velocity / math.tau, abs=1e-2)
    assert decoded(dbc, drive.send(0x34, remote=True))["Axis1_Get_Iq"] == {"Iq_Setpoint": 1, "Iq_Measured": 1}

    drive.sim.inject("drive_error")
    heartbeat = decoded(dbc, drive.frames(0.11))["Axis1_Heartbeat"]
    assert (heartbeat["Axis_State"], heartbeat["Axis_Error"]) == ("IDLE", "MOTOR_FAILED")
    assert (heartbeat["Motor_Error_Flag"], heartbeat["Controller_Error_Flag"]) == (1, 0)
    assert decoded(dbc, drive.send(0x23, remote=True))["Axis1_Get_Motor_Error"]["Motor_Error"] == "DRV_FAULT"
    tell(drive, dbc, "Clear_Errors")
    assert drive.sim.state().error == 0


def test_heartbeat_and_estimates_are_cyclic(host):
    identifiers = [identifier for identifier, _ in host("odrive-can").frames(1.001)]
    assert (identifiers.count(0x01), identifiers.count(0x09)) == (10, 100)
    assert {identifier for identifier, _ in host("odrive-can", estimates_period=0).frames(1.0)} == {0x01}


def test_only_firmware_06_tells_its_version_and_why_it_disarmed(host):
    assert host("odrive-can", firmware="0.5").send(0x00, remote=True) == []
    drive = host("odrive-can", estimates_period=0).enable()
    assert drive.send(0x00, remote=True)[0][1][4:6] == bytes([0, 6])
    drive.send(0x02)
    assert drive.send(0x03, remote=True) == [(0x03, bytes.fromhex("00000002 00000002"))]
    assert drive.frames(0.095) == [(0x01, bytes.fromhex("00000002 01 03 01 00"))]


def test_frames_for_another_node_are_ignored(host):
    drive = host("odrive-can", node=3).enable()
    assert not drive.sim.state().enabled


@pytest.mark.parametrize("protocol", ["odrive-can", "odrive-serial"])
@pytest.mark.parametrize(("firmware", "bit"), [("0.5", 0x800), ("0.6", 0x01000000)])
def test_watchdog_cuts_torque_after_its_timeout(host, protocol, firmware, bit):
    drive = host(protocol, firmware=firmware).enable(0.2)
    drive.wait(0.095)
    assert drive.sim.state().torque == pytest.approx(0.2)
    drive.wait(0.006)
    assert drive.sim.state()[3:] == (0.0, False, bit)
    assert drive.event_names() == ["enabled", "watchdog", "disabled"]


@pytest.mark.parametrize(
    ("protocol", "firmware", "fed"),
    [("odrive-can", "0.5", True), ("odrive-can", "0.6", False), ("odrive-serial", "0.5", False)],
)
def test_position_request_feeds_the_watchdog_only_on_can_05(host, protocol, firmware, fed):
    drive = host(protocol, firmware=firmware).enable()
    for _ in range(5):
        drive.wait(0.05)
        drive.angle()
    assert drive.sim.state().enabled == fed


def test_without_watchdog_the_last_torque_stays_on(host):
    drive = host("odrive-serial", watchdog=False).enable(0.1)
    drive.wait(1.0)
    assert drive.sim.state().torque == 0.1


def test_idle_axis_collects_a_watchdog_error_that_clears_only_once_fed(host):
    drive = host("odrive-serial", firmware="0.5")
    drive.wait(0.2)
    assert (
        drive.line("sc\nw axis0.requested_state 8\nr axis0.error\nr axis0.current_state") == "2048\r\n1\r\n"
    )
    assert drive.line("u 0\nsc\nw axis0.requested_state 8\nr axis0.current_state") == "8\r\n"


def test_arming_applies_the_torque_left_from_before(host):
    drive = host("odrive-serial").enable(0.3)
    drive.line("w axis0.requested_state 1")
    assert drive.sim.state().torque == 0.0
    drive.line("w axis0.requested_state 8")
    assert drive.sim.state().torque == 0.3


def test_torque_needs_torque_mode(host):
    drive = host("odrive-can")
    drive.send(0x07, struct.pack("<I", 8))
    drive.torque(0.3)
    assert drive.sim.state()[3:5] == (0.0, True)


@pytest.mark.parametrize("protocol", ["odrive-can", "odrive-serial"])
def test_velocity_limit_clamps_torque_as_speed_rises(host, protocol):
    drive = host(protocol, velocity_limit=True, watchdog=False).enable(1.0)
    drive.wait(0.2)
    state = drive.sim.state()
    assert state.velocity > 0.5
    assert state.torque == pytest.approx((2 - 4 * state.velocity / math.tau) / 6)


def test_overspeed_trips_the_axis(host):
    drive = host("odrive-serial", plant(velocity=5.0), velocity_limit=True).enable()
    assert drive.sim.state()[4:] == (False, 0x8000)


def test_nan_torque_trips_the_axis_and_infinite_torque_is_limited(host):
    assert not host("odrive-can").enable(math.nan).sim.state().enabled
    assert host("odrive-can").enable(-math.inf).sim.state().torque == -10.0


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("r vbus_voltage", "24.000000\r\n"),
        ("r vbus_voltage *93", "24.000000*40\r\n"),
        ("r vbus_voltage *94", ""),
        ("*999", ""),
        ("f 0 ; comment", "0.000000 0.000000\r\n"),
        ("f 2", "invalid motor 2\r\n"),
        ("c 0", "invalid command format\r\n"),
        ("c 0 0.1", ""),
        ("r axis0.nothing", "invalid property\r\n"),
        ("w axis0.current_state 8", "not implemented\r\n"),
        ("x", "unknown command\r\n"),
        ("f 0" + " " * 300, ""),
        ("w axis0.config.watchdog_timeout 0.05\nr axis0.config.watchdog_timeout", "0.050000\r\n"),
        ("w axis0.config.enable_watchdog 0\nr axis0.config.enable_watchdog", "0\r\n"),
    ],
)
def test_ascii_reply(host, line, reply):
    drive = host("odrive-serial")
    answer = drive.line(line)
    drive.wait(0.01)
    assert answer + drive.link.read().decode() == reply


@pytest.mark.parametrize(
    ("firmware", "present", "absent"), [("0.5", "error", "active_errors"), ("0.6", "active_errors", "error")]
)
def test_each_firmware_has_its_own_properties(host, firmware, present, absent):
    drive = host("odrive-serial", firmware=firmware)
    assert drive.line(f"r axis0.{present}\nr axis0.{absent}") == "0\r\ninvalid property\r\n"
    assert drive.line("r fw_version_minor") == firmware[-1] + "\r\n"


def test_first_firmware_has_no_sc_and_answers_at_whole_milliseconds(host):
    drive = host("odrive-serial", firmware="0.5.1", error=True)
    assert drive.line("sc\nr axis0.error\nw axis0.error 0\nr axis0.error") == "64\r\n0\r\n"
    drive.link.write(b"f 0\n")
    drive.wait(0.0009)
    assert drive.link.read() == b""


def test_middle_firmware_keeps_a_motors_error_out_of_the_heartbeat(host):
    drive = host("odrive-can", firmware="0.5.4", error=True, watchdog=False, estimates_period=0)
    assert drive.frames(0.11) == [(0x01, bytes.fromhex("00000000 01 0000 80"))]
    assert drive.send(0x03, remote=True) == [(0x03, bytes.fromhex("08000000 00000000"))]


def test_watchdog_that_is_switched_on_before_it_has_a_timeout_expires_at_once(host):
    drive = host("odrive-serial", firmware="0.5", watchdog=False)
    assert drive.line("w axis0.config.enable_watchdog 1\nr axis0.error") == "2048\r\n"
