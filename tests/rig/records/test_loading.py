import hashlib
import json
import shutil

import numpy as np
import pytest

import rig
from rig.errors import InputError, RunAbortedError
from rig.export import export_run
from rig.records import load_records


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A completed run and an aborted one."""
    out = tmp_path_factory.mktemp("runs")
    with rig.open_bench("sim:odrive-can", out, virtual_time=True) as bench:
        rig.excite(bench, kind="sine", amplitude=0.1, duration=0.5)
        bench.wait_for_rest()
        bench.simulator.inject("drive_error", after=0.2)
        with pytest.raises(RunAbortedError):
            rig.excite(bench, kind="sine", amplitude=0.1, duration=0.5)
    return out


def test_aborted_run_in_a_folder_is_left_out_with_a_note(folder):
    completed, aborted = rig.list_runs(folder)
    notes = []
    (record,) = load_records(folder, notify=notes.append)
    assert (record.name, record.gear_ratio) == (completed.path.name, 4)
    assert notes == [f"{aborted.path.name}: left out, because it is aborted ({aborted.cause})"]
    assert len(load_records(folder, include_aborted=True)) == 2


def test_aborted_run_named_directly_or_exported_needs_the_option(folder, tmp_path):
    aborted = rig.list_runs(folder)[1]
    exports = [export_run(aborted, tmp_path / name) for name in ("run.csv", "run.mat")]
    for source in (aborted, aborted.path, *exports):
        with pytest.raises(InputError, match=r"aborted.*--include-aborted"):
            load_records(source)
        np.testing.assert_array_equal(load_records(source, include_aborted=True)[0].time, aborted["time"])


def test_start_and_stop_cut_the_record(folder):
    (record,) = load_records(folder, start=0.1, stop=0.3)
    assert record.time[[0, -1]] == pytest.approx([0.1, 0.3], abs=1.1e-3)
    with pytest.raises(InputError, match="leave 0 samples"):
        load_records(folder, start=100)
    with pytest.raises(InputError, match="must come before"):
        load_records(folder, start=0.3, stop=0.1)


def test_options_for_foreign_files_leave_a_run_alone_and_say_so(folder):
    notes = []
    run = rig.list_runs(folder)[0]
    (record,) = load_records(run, gear_ratio=2, torque_scale=3, notify=notes.append)
    assert record.gear_ratio == 4
    np.testing.assert_array_equal(record.torque, run["torque"])
    assert "--torque-scale, --gear-ratio" in notes[0]


def test_file_given_twice_counts_once(folder):
    assert len(load_records([folder, rig.list_runs(folder)[0].path])) == 1


def test_folder_of_foreign_files_gives_hashed_records(shared_file, tmp_path):
    paths = [shared_file(f"pendulum/{name}") for name in ("swing_up_a.csv", "swing_up_b.csv", "LICENSE")]
    for path in paths:
        shutil.copy(path, tmp_path)
    records = load_records(tmp_path, gear_ratio=6)
    assert [r.sha256 for r in records] == [
        hashlib.sha256(path.read_bytes()).hexdigest() for path in paths[:2]
    ]
    assert {record.gear_ratio for record in records} == {6}


def test_json_in_a_folder_is_a_log_only_where_there_is_no_other(swing, lines, tmp_path):
    (tmp_path / "model.json").write_text('{"format": "golfrig-model"}')
    (tmp_path / "a.json").write_text(json.dumps(dict(zip("tqu", np.array(swing).tolist(), strict=True))))
    assert [record.name for record in load_records(tmp_path)] == ["a.json"]
    (tmp_path / "b.csv").write_text("\n".join(lines))
    assert [record.name for record in load_records(tmp_path)] == ["b.csv"]


def test_nothing_to_read_is_refused(tmp_path):
    for sources, message in ((tmp_path, "holds no runs"), (tmp_path / "x.csv", "no file"), ([], "No runs")):
        with pytest.raises(InputError, match=message):
            load_records(sources)
