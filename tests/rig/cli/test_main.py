import signal
from importlib.metadata import version
from pathlib import Path

import pytest

from rig.records.formats import detection


def test_version_and_short_help(golfrig):
    assert golfrig("--version").out == f"golfrig {version('golfrig')}\n"
    assert "Example" in golfrig("putt", "-h").out


def test_usage_error_is_in_whole_sentences(golfrig):
    result = golfrig("runs", "--zzz")
    assert result.status == 2
    assert result.err.endswith(". See --help.\n")


@pytest.mark.parametrize(("number", "name"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")])
def test_signal_while_reading_does_not_blame_the_file(golfrig, monkeypatch, number, name):
    Path("log.csv").write_text("time,position,torque\n")
    monkeypatch.setattr(detection, "read_text_file", lambda *_: signal.raise_signal(number))
    result = golfrig("identify", "log.csv")
    assert (result.status, result.err) == (3, f"Stopped by {name}.\n")


def test_check_proposes_a_session_on_the_same_simulator(golfrig):
    bench = ("--bench", "sim:odrive-serial", "--plant", "pendulum", "--virtual-time")
    result = golfrig("check", *bench, "--plan", "my plan.toml")
    assert f"Next: golfrig session 'my plan.toml' {' '.join(bench)}" in result.out
