import csv
import dataclasses
import json

import numpy as np
import pytest
import scipy.io

from rig.errors import InputError
from rig.export import export_run
from rig.records import load_records


@pytest.fixture
def run(recorded_session):
    return recorded_session("paper").runs[0]


@pytest.mark.parametrize("suffix", ["csv", "mat"])
def test_exported_run_reads_back_equal(suffix, run, tmp_path):
    (back,) = load_records(export_run(run, tmp_path / f"run.{suffix}"))
    for name in ("time", "position", "torque", "gear_ratio", "torque_limit", "torque_offset"):
        np.testing.assert_array_equal(getattr(back, name), getattr(run.record(), name))


def test_other_programs_find_every_column(run, tmp_path):
    variables = scipy.io.loadmat(export_run(run, tmp_path / "run.mat"), simplify_cells=True)
    lines = [
        line for line in export_run(run, tmp_path / "run.csv").read_text().splitlines() if line[0] != "#"
    ]
    columns = dict(zip(lines[0].split(","), np.loadtxt(lines[1:], delimiter=",").T, strict=True))
    for (name, expected), (title, values) in zip(run.columns.items(), columns.items(), strict=True):
        assert title.split(" [")[0] == name
        np.testing.assert_array_equal(values, expected)
        np.testing.assert_array_equal(variables[name], expected)
    assert "torque [N*m]" in columns and variables["units"]["position"] == "rad"
    assert json.loads(variables["metadata"]) == run.metadata and variables["simulated"] == 1


@pytest.mark.parametrize(
    "text", ["=1+1", "@SUM(A1)", "a;=1+1", 'a,"-2', "a\n=1\r\n# gear_ratio,9", "\t+1", "1,2,3 ⛳🏌"]
)
def test_users_text_stays_text(text, run, tmp_path):
    noted = dataclasses.replace(run, metadata=run.metadata | {"note": text, "name": text})
    top = export_run(noted, tmp_path / "run.csv").read_text(encoding="utf-8").splitlines()[:9]
    for delimiter in ",;\t":
        cells = [cell for row in csv.reader(top, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    (back,) = load_records(tmp_path / "run.csv")
    assert (back.gear_ratio, len(back.time)) == (4, len(run["time"]))


def test_export_does_not_overwrite_unasked(run, tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("mine")
    with pytest.raises(InputError, match="exists"):
        export_run(run, path)
    assert path.read_text() == "mine"
    export_run(run, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_text().startswith("# golfrig_run_export,1\n")


def test_first_export_format_still_loads(tmp_path):
    top = "# golfrig_run_export,1\n# name,sine\n# status,completed\n# gear_ratio,4.0\n# torque_limit,1.5\n"
    body = "time [s],position [rad],torque [N*m],measured_torque [N*m]\n" + "".join(
        f"0.0{n},{n},0.5,0.4\n" for n in range(10)
    )
    path = tmp_path / "run.csv"
    path.write_text(top + body)
    (record,) = load_records(path)
    assert (record.gear_ratio, record.torque_limit, record.torque[0]) == (4, 1.5, 0.5)
    assert load_records(path, measured_torque=True)[0].torque[0] == 0.4
    path.write_text(top.replace("export,1", "export,2") + body)
    with pytest.raises(InputError, match="newer golfrig"):
        load_records(path)
