import math

import pytest

import rig

BENCH = '[drive]\nprotocol = "odrive-can"\nchannel = "can0"\nnode = 0\n'
BENCH += "[axis]\ngear_ratio = 4\n[limits]\ntorque = 1\n"


@pytest.fixture
def limited(tmp_path):
    def load(position, velocity):
        path = tmp_path / "bench.toml"
        path.write_text(f"{BENCH}position = {position}\nvelocity = {velocity}\n", encoding="utf-8")
        return rig.load_bench(path)

    return load


@pytest.mark.parametrize(
    ("position", "velocity", "span", "speed"),
    [
        ('"90 deg"', '"180 deg/s"', (-math.pi / 2, math.pi / 2), math.pi),
        ('"90 rad"', '"500 rad/s"', (-90, 90), 500),
        ('["−45°", 2]', '"60 RPM"', (-math.pi / 4, 2), math.tau),
        ('"2 turns"', '"90 degrees / sec"', (-2 * math.tau, 2 * math.tau), math.pi / 2),
        ('"1e-1rad"', '"8"', (-0.1, 0.1), 8),
    ],
)
def test_limit_takes_a_unit(limited, position, velocity, span, speed):
    config = limited(position, velocity)
    assert (*config.limits.range, config.limits.velocity) == pytest.approx((*span, speed))
    assert not config.unit_doubts and not config.overridden({"axis": {"zero": 1}}).unit_doubts


@pytest.mark.parametrize(
    ("position", "velocity", "doubted"),
    [
        (90, 500, ["position", "velocity"]),
        ('[-7, "1 rad"]', 8, ["position"]),
        (1, 90, ["velocity"]),
        (6, 20, []),
    ],
)
def test_large_bare_number_still_loads_as_radians_but_is_doubted(limited, position, velocity, doubted):
    config = limited(position, velocity)
    assert config.limits.velocity == velocity
    assert list(config.unit_doubts) == list(config.overridden({"axis": {"zero": 1}}).unit_doubts) == doubted


@pytest.mark.parametrize(
    ("position", "velocity", "named"),
    [
        ('"90 mm"', 1, "position.*'mm' is no unit"),
        (1, '"90 deg"', "velocity.*deg/s"),
        ('"1,5 rad"', 1, "position"),
    ],
)
def test_wrong_unit_is_named(limited, position, velocity, named):
    with pytest.raises(rig.InputError, match=named):
        limited(position, velocity)
