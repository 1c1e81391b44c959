import re
import signal
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

import rig
from rig.cli import app, shell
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


@pytest.mark.system
def test_check_proposes_a_session_on_the_same_simulator(golfrig):
    bench = ("--bench", "sim:odrive-serial", "--plant", "pendulum", "--virtual-time")
    result = golfrig("check", *bench, "--plan", "my plan.toml")
    assert f"Next: golfrig session 'my plan.toml' {' '.join(bench)}" in result.out


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_python_types(golfrig, command):
    text = golfrig(*command.split(), "--help").out
    assert "Usage" in text and not re.findall(r"<(?:bool|str|int|float|list|path|Path)", text)


def test_runs_keeps_each_name_on_one_line(golfrig, monkeypatch):
    monkeypatch.setattr(shell.output, "width", 60)
    with rig.open_bench("sim:odrive-can", virtual_time=True) as bench:
        run = bench.run(lambda _: 0.0, 0.01, name="a-rather-long-name-of-an-experiment", note="word " * 20)
    assert golfrig("runs").out.splitlines()[1].startswith(f"{run.path.name}  ")


@pytest.mark.parametrize(
    ("platform", "line"),
    [
        ("darwin", "excite sine --amplitude 0.1 --bench sim:odrive-can"),
        ("darwin", "check --bench bench.toml"),
        ("darwin", "sim"),
        ("win32", "demo --virtual-time"),
    ],
)
def test_without_linux_a_moving_command_says_so(golfrig, monkeypatch, platform, line):
    monkeypatch.setattr("rig.bench.opening.sys", SimpleNamespace(platform=platform))
    result = golfrig(*line.split())
    assert result.status == 2 and "needs Linux" in result.err
