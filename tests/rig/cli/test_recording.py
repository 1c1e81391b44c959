import io
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import rig
from rig.cli import app
from rig.cli.progress import ProgressBars

FIXTURES = Path(__file__).parents[1] / "fixtures"
SIM = ("--bench", "sim:odrive-serial", "--virtual-time")
STEP = ("excite", "step", "--amplitude", "0.1", "--duration", "0.2")


@pytest.mark.parametrize(
    "command", [info.name or info.callback.__name__.replace("_", "-") for info in app.registered_commands]
)
def test_every_command_has_help_with_an_example(golfrig, command):
    result = golfrig(command, "--help")
    assert result.status == 0
    assert "Example" in result.out


def test_excite_prints_only_json_and_the_run_is_listed(golfrig):
    result = golfrig(*STEP, *SIM, "--note", "[bold]x[/bold]", "--json")
    assert (result.status, result.json["status"]) == (0, "completed")
    assert len(rig.load_run(*result.json["runs"])["time"]) == 200
    assert "200 ticks at 1000 Hz, 0 missed" in result.err
    assert "[bold]x" in golfrig("runs").out


def test_run_stopped_by_safety_exits_3_and_is_kept_but_not_used(golfrig):
    result = golfrig("excite", "step", "--amplitude", "1.2", *SIM, "--json")
    assert (result.status, result.json["status"], result.json["cause"]) == (3, "aborted", "position_limit")
    refused = golfrig("identify", *result.json["runs"])
    assert refused.status == 2
    assert "--include-aborted" in refused.err


def test_fault_while_stopping_is_reported_rather_than_the_ctrl_c(golfrig, monkeypatch):
    def interrupt_then_unplug(bench, cause, count):
        heed(bench, cause, count)
        bench.simulator.inject("unplug", after=0.1)

    heed = rig.Bench.heed_signal
    monkeypatch.setattr(rig.Bench, "heed_signal", interrupt_then_unplug)
    monkeypatch.setattr(
        ProgressBars, "samples", lambda _, got: got["tick"][0] or signal.raise_signal(signal.SIGINT)
    )
    result = golfrig(
        "excite", "step", "--amplitude", "0.2", "--bench", "sim:mit-can", "--virtual-time", "--json"
    )
    assert (result.status, result.json["cause"]) == (3, "link_lost")
    assert "cut its power" in result.err


@pytest.mark.system
def test_session_takes_a_plan_and_never_overwrites_a_model(golfrig):
    arguments = ("session", FIXTURES / "plan-v1.toml", *SIM, "--method", "paper", "--json")
    assert [golfrig(*arguments).json["model"] for _ in range(2)] == ["runs/model.json", "runs/model-2.json"]


def test_data_in_which_the_club_never_moved_are_refused(golfrig):
    golfrig("excite", "sine", "--amplitude", "0.02", "--duration", "2", *SIM)
    result = golfrig("identify", "runs")
    assert result.status == 2
    assert "moved" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*STEP, "--bench", "nowhere.toml"), "Cannot read the bench file nowhere.toml"),
        ((*STEP, "--bench", "sim:odrive"), "Did you mean"),
        ((*STEP, *SIM, "--plant", "moon"), "paper, belt, pendulum"),
        ((*STEP, "--bench", FIXTURES / "bench-v1.toml", "--virtual-time"), "would move the real motor"),
        ((*STEP, *SIM, "--frequency", "1"), "A step has no frequency"),
        ((*STEP, *SIM, "--out", FIXTURES / "plan-v1.toml"), "Cannot record in"),
        (("excite", "step", "--amplitude", "nan", *SIM), "finite"),
        (("excite", "step", "--amplitude", "2", *SIM), "above limits.torque"),
        (("excite", "step", *SIM), "--amplitude"),
        (("session", *SIM, "--prior", "inertial=0.1"), "inertial"),
        (("runs", "nowhere"), "no folder"),
    ],
)
def test_mistake_gets_one_message_and_status_2_before_anything_moves(golfrig, arguments, message):
    result = golfrig(*arguments, "--json")
    assert (result.status, result.json["runs"]) == (2, [])
    assert message in result.json["error"]
    assert len(result.err.splitlines()) == 1


@pytest.mark.realtime
def test_missing_port_and_silent_drive_exit_3(golfrig, tmp_path):
    missing = golfrig(*STEP, "--bench", FIXTURES / "bench-v1.toml", "--yes")
    assert missing.status == 3
    assert "/dev/golfrig-no-such-port" in missing.err
    ours, theirs = pty.openpty()
    text = (FIXTURES / "bench-v1.toml").read_text(encoding="utf-8")
    bench = tmp_path / "bench.toml"
    bench.write_text(text.replace("/dev/golfrig-no-such-port", os.ttyname(theirs)), encoding="utf-8")
    silent = golfrig(*STEP, "--bench", bench, "--yes")
    os.close(ours)
    os.close(theirs)
    assert silent.status == 3
    assert "No answer" in silent.err


@pytest.mark.realtime
@pytest.mark.system
def test_bench_file_from_sim_is_treated_as_hardware_and_takes_typed_faults(golfrig, monkeypatch):
    command = [sys.executable, "-m", "rig.cli", "sim", "--drive", "cia402", "--write", "sim.toml", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert json.loads(simulator.stdout.readline())["bench"] == Path("sim.toml").read_text()
            monkeypatch.setattr(sys, "stdin", io.StringIO(""))
            unasked = golfrig(*STEP, "--bench", "sim.toml", "--json")
            assert (unasked.status, unasked.json["runs"]) == (2, [])
            assert "step of 0.1 N·m" in unasked.err
            print("drive_error after=0.1", file=simulator.stdin, flush=True)
            monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
            assert golfrig(*STEP, "--bench", "sim.toml", "--json").json["cause"] == "drive_error"
            assert rig.list_runs("runs")[0].metadata["simulation"]["plant"] == "paper"
            assert golfrig("clear", "--bench", "sim.toml", "--json").json["cleared"] == "drive_error"
        finally:
            simulator.terminate()
    assert simulator.returncode == 0
