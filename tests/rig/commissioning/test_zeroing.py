"""A bench file that reaches a simulator in real time is hardware to every command."""

import io
import math
import shlex

import pytest
import tomli_w

import hil_sim
import rig
from rig.bench.opening import simulated_bench, start_simulator

pytestmark = pytest.mark.realtime


@pytest.fixture
def bench_file(tmp_path):
    plant = hil_sim.plant("paper", position=0.06)
    with start_simulator("odrive-serial", plant, False, 0, {"encoder_offset": math.pi / 2}) as simulator:
        path = tmp_path / "my bench.toml"
        tables = simulated_bench(simulator)
        tables["loop"]["rate"] = 250
        path.write_text(f"# Mind the cable.\n{tomli_w.dumps(tables)}")
        yield path


@pytest.mark.system
@pytest.mark.parametrize(("answer", "zero"), [("n", 0.06), pytest.param("y", 0.0, marks=pytest.mark.system)])
def test_command_in_the_refusal_sets_the_zero_again(golfrig, bench_file, monkeypatch, answer, zero):
    excite = (
        "excite",
        "sine",
        "--amplitude",
        0.1,
        "--duration",
        0.1,
        "--bench",
        bench_file,
        "--yes",
        "--json",
    )
    refused = golfrig(*excite)
    assert (refused.status, refused.json["cause"]) == (3, "zero_moved")
    assert "(-143° to 143°)" in refused.err
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    assert golfrig(*shlex.split(refused.json["error"].split("`")[1])[1:]).status == 0
    assert rig.load_bench(bench_file).axis.zero / 4 == pytest.approx(math.pi / 2 + zero, abs=0.005)
    assert bench_file.read_text().startswith("# Mind the cable.")
    assert golfrig(*excite).status == 0


@pytest.mark.system
def test_model_from_the_simulator_draws_a_warning_on_hardware(golfrig, bench_file, recorded_session):
    rig.set_zero(bench_file)
    model = recorded_session("paper").model_path
    held = golfrig(
        "hold", "--bench", bench_file, "--model", model, "--target", 0.1, "--duration", 1, "-y", "--json"
    )
    assert held.status == 0 and "identified on the simulator" in held.json["warnings"][0]
    assert held.err.index("identified on the simulator") < held.err.index("about to move")
