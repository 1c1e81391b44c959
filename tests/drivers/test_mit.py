import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.mit import codec
from drivers.mit.families import CubeMars
from drivers.mit.settings import MitSettings

V2 = codec.PRESETS["AK80-6 V2"]


# Position 0x7FFF, speed 0x7FF, kp 0x000, kd 0x000, then (τ + 12)/24·4095 in three digits.
@pytest.mark.parametrize(
    ("model", "torque", "frame"),
    [
        ("AK80-6 V2", 4.0, "7FFF 7FF 000 000 AAA"),  # 16/24·4095 = 2730
        ("AK80-6 V2", -4.0, "7FFF 7FF 000 000 555"),  # 8/24·4095 = 1365
        ("AK80-6 V2", 1.0, "7FFF 7FF 000 000 8AA"),  # 2218.125
        ("AK80-6 V2", 12.0, "7FFF 7FF 000 000 FFF"),
        ("AK80-6 V2", 99.0, "7FFF 7FF 000 000 FFF"),
        ("AK80-6 V2", -99.0, "7FFF 7FF 000 000 000"),
        ("AK80-6 V1.1", 4.0, "7FFF 7FF 000 000 555"),  # reversed
        ("AK80-9 V2", 6.0, "7FFF 7FF 000 000 AAA"),  # 24/36·4095
    ],
)
def test_command_bytes_follow_the_layout(model, torque, frame):
    assert codec.encode_torque(torque, codec.PRESETS[model]) == bytes.fromhex(frame.replace(" ", ""))


@pytest.mark.parametrize(
    ("model", "expected"), [("AK80-6 V2", (7.5, -76 / 3, 4.0)), ("AK80-6 V1", (-57.3, 15.0, -6.0))]
)
def test_reply_bytes_follow_the_layout(model, expected):
    # 0xCCCC is 4/5 of the field, 0x555 is 1/3 and 0xAAA is 2/3.
    ranges = codec.PRESETS[model]
    count, velocity, torque = codec.decode_reply(bytes.fromhex("01CCCC555AAA"), ranges)
    assert (codec.position_of(count, ranges), velocity, torque) == pytest.approx(expected)


def test_error_byte_is_optional():
    assert CubeMars().errors(bytes.fromhex("01CCCC555AAA")) == ()
    assert CubeMars().errors(bytes.fromhex("01CCCC555AAA4100")) == ()
    assert CubeMars().errors(bytes.fromhex("01CCCC555AAA4105")) == ("encoder fault (code 5)",)


@given(st.floats(-12, 12))
def test_torque_is_rounded_to_the_nearest_step(torque):
    code = int.from_bytes(codec.encode_torque(torque, V2)) & 0xFFF
    assert abs(code * 24 / 4095 - 12 - torque) <= 12 / 4095 + 1e-12


def test_custom_ranges_override_a_preset_or_stand_alone():
    common = {"protocol": "mit-can", "channel": "can0"}
    assert MitSettings(**common, model="AK80-6 V1.1", torque_range=9).ranges() == (12.5, 22.5, 9, -1)
    assert MitSettings(**common, position_range=1, velocity_range=2, torque_range=3).ranges() == (1, 2, 3, 1)
    with pytest.raises(ValidationError, match=r"unknown model 'AK80'.*AK80-6 V2"):
        MitSettings(**common, model="AK80")
    with pytest.raises(ValidationError, match="velocity_range"):
        MitSettings(**common, position_range=1)


@pytest.mark.parametrize(
    "device", [{"model": "AK80-6 V2", "reply_id": 1}, {"model": "AK80-6 V1.1", "status_bytes": False}]
)
async def test_position_is_continuous_across_the_wrap(desk, device):
    bench = desk("mit-can", {"host_id": 0}, {"position": 3.05, "velocity": 2.0}, **device)
    readings = await (await bench.enabled()).ticks(100, torque=0.5)
    assert readings[0].position < 12.5 < readings[-1].position
    assert max(bench.errors) < 0.002
    assert readings[-1].torque == pytest.approx(0.5, abs=0.006)


async def test_replayed_command_lasts_only_until_the_next_frame(desk):
    free = {"mass": 1e-9, "friction": 0.0, "viscous": 0.0}
    bench = await desk("mit-can", club=free, stale_torque=5.0).enabled()
    impulse = bench.sim.state().velocity * bench.sim.parameters.inertia / bench.sim.parameters.gear_ratio
    assert abs(impulse) < 5.0 * 0.0003


async def test_torque_goes_out_with_the_next_measurement(desk):
    bench = await desk("mit-can").enabled()
    await bench.ticks(1, torque=1.0)
    assert bench.sim.state().torque == pytest.approx(0, abs=0.003)
    bench.link.sent.clear()
    await bench.ticks(1)
    assert bench.sim.state().torque == pytest.approx(1.0, abs=0.003)
    assert len(bench.link.sent) == 1
