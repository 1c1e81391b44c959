import math
import struct

import cantools
import pytest

from drivers import DriveFaultError, DriverError, NoAnswerError
from drivers.odrive import can_codec, serial_codec

PROTOCOLS = ["odrive-can", "odrive-serial"]


@pytest.fixture(scope="module")
def dbc(shared_file):
    return cantools.database.load_file(shared_file("odrive/odrive-cansimple.dbc"))


async def test_every_frame_sent_decodes_with_the_vendors_dbc(desk, dbc):
    bench = desk("odrive-can", firmware="0.5", node=3)
    await bench.driver.connect()
    await bench.driver.enable()
    await bench.driver.disable()
    bench.link.sent.clear()
    bench.rest(0.2)
    await bench.driver.enable()
    await bench.ticks(3, torque=-0.375)
    await bench.driver.effort(bench.sim.now() + 0.001)
    await bench.driver.disable()

    asked, told = set(), set()
    for identifier, data, remote in bench.link.sent:
        message = dbc.get_message_by_frame_id(identifier)
        assert message.senders == ["ODrive_Axis3" if remote else "Master"]
        if remote:
            asked.add(message.name)
        else:
            assert len(data) == message.length
            told.add(
                (message.name, *(getattr(value, "name", value) for value in message.decode(data).values()))
            )
    assert asked == {
        "Axis3_Get_Encoder_Estimates",
        "Axis3_Get_Motor_Error",
        "Axis3_Get_Encoder_Error",
        "Axis3_Get_Iq",
    }
    assert told == {
        ("Axis3_Clear_Errors",),
        ("Axis3_Set_Controller_Mode", "TORQUE_CONTROL", "PASSTHROUGH"),
        ("Axis3_Set_Axis_State", "CLOSED_LOOP_CONTROL"),
        ("Axis3_Set_Axis_State", "IDLE"),
        ("Axis3_Set_Input_Torque", 0.0),
        ("Axis3_Set_Input_Torque", -0.375),
    }


def test_replies_built_from_the_vendors_dbc_are_understood(dbc):
    estimates = dbc.encode_message("Axis0_Get_Encoder_Estimates", {"Pos_Estimate": 0.25, "Vel_Estimate": -2})
    assert can_codec.decode_estimates(estimates)[:2] == pytest.approx((math.pi / 2, -4 * math.pi))
    currents = dbc.encode_message("Axis0_Get_Iq", {"Iq_Setpoint": 1.5, "Iq_Measured": 1.25})
    assert can_codec.decode_effort(currents) == 1.5

    message = dbc.get_message_by_name("Axis0_Heartbeat")
    healthy = {signal.name: 0 for signal in message.signals} | {"Axis_State": 8, "Trajectory_Done_Flag": 1}
    for bit, name in message.get_signal_by_name("Axis_Error").choices.items():
        heartbeat = can_codec.decode_heartbeat(message.encode(healthy | {"Axis_Error": bit}), "0.5")
        assert heartbeat == (8, (str(name),) if bit else ())
    for part in ("Motor", "Encoder", "Controller"):
        heartbeat = can_codec.decode_heartbeat(message.encode(healthy | {f"{part}_Error_Flag": 1}), "0.5")
        assert heartbeat.errors == (f"{part.upper()}_FAILED",)


def test_the_same_heartbeat_means_something_else_on_firmware_0_6():
    data = struct.pack("<IBBBx", 0x0100_0800, 1, 1, 1)
    assert can_codec.decode_heartbeat(data, "0.6").errors == (
        "DC_BUS_OVER_REGEN_CURRENT",
        "WATCHDOG_TIMER_EXPIRED",
    )


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_value_that_is_not_finite_is_no_reading(value):
    assert can_codec.decode_estimates(struct.pack("<ff", value, 0)) is None
    assert can_codec.decode_estimates(struct.pack("<ff", 0, value)) is None
    assert serial_codec.decode_feedback(b"%f 0.0" % value) is None


def test_checksum_matches_the_vendors_example():
    assert serial_codec.encode_line(b"r vbus_voltage ") == b"r vbus_voltage *93\n"


def test_reply_with_any_bit_flipped_or_without_checksum_is_refused():
    line = serial_codec.encode_line(b"1.250000 -0.500000").rstrip()
    assert serial_codec.decode_line(line + b"\r") == b"1.250000 -0.500000"
    assert serial_codec.decode_line(b"1.250000 -0.500000\r") is None
    for place in range(len(line)):
        for bit in range(8):
            damaged = bytearray(line)
            damaged[place] ^= 1 << bit
            assert serial_codec.decode_line(bytes(damaged) + b"\r") is None


@pytest.mark.parametrize(
    ("text", "value"), [(b"2048d", 2048), (b"24.10000", 24.1), (b"lu", None), (b"invalid property", None)]
)
def test_property_values_as_the_firmware_prints_them(text, value):
    assert serial_codec.decode_value(text) == value


@pytest.mark.parametrize("half", [b"c 0 1", b"w axis0.requested_state 8", b"c 0 1.00000*"])
async def test_cut_does_not_execute_a_half_written_line(desk, half):
    bench = await desk("odrive-serial").enabled()
    await bench.ticks(2)
    bench.link.write(half)
    bench.another_driver().cut()
    bench.rest(0.005)
    assert not bench.sim.state().enabled
    assert not bench.sim.trace().torque.any()


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("firmware", "other"), [("0.5", "0.6"), ("0.6", "0.5")])
async def test_firmware_is_found_and_a_wrong_one_refused(desk, protocol, firmware, other):
    bench = desk(protocol, {"firmware": None}, firmware=firmware)
    await bench.driver.connect()
    assert f"firmware {firmware}" in (await bench.driver.status()).description
    with pytest.raises(DriverError, match=f"firmware {firmware}, but the bench file says {other}"):
        await desk(protocol, {"firmware": other}, firmware=firmware).driver.connect()


@pytest.mark.parametrize(("timeout", "verdict"), [(0.05, "on"), (0.1, "on"), (0.15, "off")])
async def test_watchdog_counts_only_if_it_is_as_quick_as_asked(desk, timeout, verdict):
    bench = desk("odrive-can", {"watchdog_timeout": 0.1}, watchdog_timeout=timeout)
    await bench.driver.connect()
    assert (await bench.driver.status()).watchdog == verdict


async def test_watchdog_experiment_applies_no_torque_and_runs_once(desk):
    bench = desk("odrive-can", club={"position": 0.5})
    await bench.driver.connect()
    await bench.driver.status()
    await bench.driver.status()
    assert [name for _, name in bench.sim.events()].count("enabled") == 1
    assert not bench.sim.trace().torque.any()


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_watchdog_that_expires_during_a_run_is_a_fault(desk, protocol):
    bench = await desk(protocol).enabled()
    bench.rest(0.15)
    with pytest.raises(DriveFaultError, match="WATCHDOG_TIMER_EXPIRED"):
        await bench.ticks(120)


async def test_velocity_clamp_is_read_on_serial(desk):
    bench = desk("odrive-serial", velocity_limit=True)
    await bench.driver.connect()
    (distortion,) = (await bench.driver.status()).torque_distortions
    assert "0.333 N·m" in distortion
    assert "enable_torque_mode_vel_limit = False" in distortion


@pytest.mark.parametrize("firmware", ["0.5", "0.6"])
@pytest.mark.parametrize(("clamped", "ratio"), [(False, 6.0), (True, 3.33)])
async def test_effort_reveals_the_velocity_clamp_on_can(desk, firmware, clamped, ratio):
    bench = await desk("odrive-can", firmware=firmware, velocity_limit=clamped).enabled()
    efforts = []
    for torque in (0.1, 0.6):
        await bench.ticks(2, torque)
        efforts.append(await bench.driver.effort(bench.sim.now() + 0.001))
    assert efforts[1] / efforts[0] == pytest.approx(ratio, rel=0.05)


async def test_second_axis_is_driven_and_a_missing_one_named(desk):
    bench = await desk("odrive-serial", firmware="0.5", axis=1).enabled()
    await bench.ticks(3, 0.25)
    assert bench.sim.state().torque == 0.25
    with pytest.raises(NoAnswerError, match="no axis1"):
        await desk("odrive-serial", {"axis": 1}, firmware="0.6").driver.connect()
