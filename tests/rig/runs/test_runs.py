import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import rig
from rig.bench.recorder import Recorder
from rig.runs import folder, sealing
from rig.runs.journal import Journal

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def bench(tmp_path):
    with rig.open_bench("sim:odrive-serial", tmp_path, virtual_time=True) as bench:
        yield bench


@pytest.mark.parametrize("name", ["run-v1.parquet", "run-v1.journal"])
def test_version_1_run_opens_whole(name):
    run = rig.load_run(FIXTURES / name)
    assert (run.name, run.status, run.metadata["note"]) == ("step", "completed", "Schläger 2")
    assert list(run.columns) == list(run.metadata["units"])
    assert list(run["tick"]) == list(range(40))
    assert run["torque"][-1] == 0.3
    assert run["position"][-1] == pytest.approx(0.0051, abs=2e-4)
    assert run.record().gear_ratio == 4


def test_run_is_plain_parquet_with_the_documented_columns(bench):
    table = pq.read_table(bench.run(lambda _: 0.1, 0.05).path)
    assert {"time", "position", "velocity", "torque", "reference", "lateness"} <= set(table.column_names)
    assert table.num_rows == 50


def test_runs_are_never_overwritten_and_names_stay_inside_the_folder(bench, tmp_path):
    paths = [bench.run(lambda _: 0.0, 0.01, name="../../Ü $(x)").path for _ in range(2)]
    assert paths == [tmp_path / "0001-x.parquet", tmp_path / "0002-x.parquet"]
    assert rig.list_runs(tmp_path)[1].name == "../../Ü $(x)"


def test_full_disk_stops_the_club_and_keeps_what_was_written(bench, monkeypatch):
    write = os.pwrite

    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def nearly_full(descriptor, data, offset):
        return write(descriptor, data[: 100_000 - offset], offset) if offset < 100_000 else no_room()

    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", nearly_full)
        patch.setattr(sealing, "_write", no_room)
        with pytest.raises(rig.RunAbortedError, match="No space left") as caught:
            bench.run(lambda _: 0.1, 10.0)
    assert not bench.simulator.state().enabled
    journal = caught.value.run
    assert (journal.status, journal.cause, journal.path.suffix) == ("incomplete", "disk_error", ".journal")
    assert list(journal["tick"]) == list(range(len(journal["tick"])))
    assert len(journal["tick"]) > 700
    (sealed,) = rig.list_runs(bench.out)
    assert (sealed.cause, sealed.path.suffix) == ("disk_error", ".parquet")
    assert np.array_equal(sealed["position"], journal["position"])


def test_stalled_disk_stops_the_club_and_loses_nothing_once_it_is_back(bench, monkeypatch):
    drain = Recorder.drain
    monkeypatch.setattr(Recorder, "drain", lambda self: bench.simulator.state().enabled or drain(self))
    with pytest.raises(rig.RunAbortedError) as caught:
        bench.run(lambda _: 0.1, 60.0)
    run = caught.value.run
    assert (run.status, run.cause, run.metadata["timing"]["missed"]) == ("incomplete", "disk_stalled", 0)
    assert run["time"][run["braking"]][0] == pytest.approx(5.0, abs=0.01)


@pytest.mark.parametrize(("tail", "kept"), [(b"\x01" * 50, 40), (b"\0" * 4096, 39)], ids=["torn", "zeros"])
def test_torn_end_of_a_journal_is_dropped(tmp_path, tail, kept):
    (tmp_path / "torn.journal").write_bytes((FIXTURES / "run-v1.journal").read_bytes() + tail)
    (run,) = rig.list_runs(tmp_path)
    assert list(run["tick"]) == list(range(kept))
    assert list(tmp_path.iterdir()) == [tmp_path / "torn.parquet"]


def test_listing_leaves_a_journal_alone_while_it_is_recorded(bench):
    seen = []
    observer = rig.Observer()
    observer.samples = lambda _: seen.extend(run.status for run in rig.list_runs(bench.out))
    bench.observers.append(observer)
    assert len(bench.run(lambda _: 0.0, 0.5)["time"]) == 500
    assert set(seen) == {"recording"}


def test_listing_waits_for_an_orphaned_loop_to_let_go_of_its_journal(tmp_path, monkeypatch):
    held = Journal(Path(shutil.copy(FIXTURES / "run-v1.journal", tmp_path)))
    monkeypatch.setattr(folder, "_is_alive", lambda process: False)
    monkeypatch.setattr(folder.time, "sleep", lambda seconds: held.close())
    (run,) = rig.list_runs(tmp_path)
    assert (run.path.suffix, len(run["time"])) == (".parquet", 40)


def test_damaged_run_is_named_and_hides_no_other(tmp_path, golfrig):
    shutil.copy(FIXTURES / "run-v1.parquet", tmp_path)
    (tmp_path / "cut.parquet").write_bytes((FIXTURES / "run-v1.parquet").read_bytes()[:2000])
    (tmp_path / "empty.journal").touch()
    listed = golfrig("runs", tmp_path, "--json").json
    assert [run["name"] for run in listed["runs"]] == ["step"]
    assert ["cut.parquet is damaged" in text for text in listed["damaged"]] == [True, False]


def test_version_2_run_tells_when_its_torques_went_out():
    run = rig.load_run(FIXTURES / "run-v2.parquet")
    assert list(run.columns) == list(run.metadata["units"])
    assert run["round_trip"] == pytest.approx(0.0022, abs=1e-4)
    assert run.record().torque_offset == pytest.approx(0.00095)
    assert rig.load_run(FIXTURES / "run-v1.parquet").record().torque_offset == 0
