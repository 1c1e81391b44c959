import sys
import tomllib
from pathlib import Path

import pytest

import hil_sim
import rig
from rig.testing.conformance import DriverConformance


@pytest.fixture
def acme(drive_package, tmp_path, monkeypatch):
    """The documented package, with the entry points that installing it would leave, and some bad ones."""
    groups = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]["entry-points"]
    groups["golfrig.devices"] |= {"cia402": "acme_device:AcmeDevice", "gone": "acme_gone:X", "odd": "math:pi"}
    info = tmp_path / "golfrig_acme-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: golfrig-acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in entries.items())
            for group, entries in groups.items()
        )
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for module in ("acme_driver", "acme_device"):
        sys.modules.pop(module, None)


def test_conformance_suite_tells_the_documented_driver_from_one_that_takes_late_replies(acme, tmp_path):
    """test_installed.py runs the whole suite on it."""

    def take_late_replies():
        with rig.open_bench("sim:acme", tmp_path, virtual_time=True) as bench:
            suite = DriverConformance()
            suite.test_bad_frames_neither_end_the_run_nor_put_a_false_sample_in_it(bench, "late")

    take_late_replies()
    source = (tmp_path / "acme_driver.py").read_text().replace("if number == self._number:", "if number:")
    exec(source, vars(sys.modules["acme_driver"]))
    with pytest.raises(AssertionError):
        take_late_replies()


def test_init_and_check_know_the_new_protocol(acme, golfrig):
    assert golfrig("init", "--drive", "acme").status == 0
    assert "# Of the drive's encoder.\n# counts_per_turn = 16384\n" in Path("bench.toml").read_text()
    result = golfrig("check", "--bench", "sim:acme", "--virtual-time", "--set", "loop.rate=200", "--json")
    assert result.json["status"] == "completed"


def test_other_package_cannot_replace_our_device_and_its_mistakes_are_named(acme):
    assert hil_sim.protocols() == (*hil_sim.PROTOCOLS, "acme", "gone", "odd")
    assert "node" in hil_sim.VirtualSimulator("cia402").drive_settings()
    for protocol, words in (("gone", "cannot be loaded"), ("odd", "subclass of hil_sim.Device")):
        with pytest.raises(ValueError, match=words):
            hil_sim.VirtualSimulator(protocol)


@pytest.mark.realtime
def test_new_device_runs_in_the_simulators_process(acme, tmp_path):
    with rig.open_bench("sim:acme", tmp_path, loop={"rate": 100}) as bench:
        assert bench.wait_for_rest() == 0.0
