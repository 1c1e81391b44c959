"""The measured pendulum files, rewritten in every form, give the same samples and the same model."""

import functools

import numpy as np
import pytest
from log_forms import FORMS, plain, rows, scope
from speeds import slow

from identification import identify
from rig.errors import InputError
from rig.records import load_records

FILES = ("swing_up_a.csv", "swing_up_b.csv")


@pytest.fixture(scope="module")
def originals(shared_file):
    """Read without the code under test."""
    return [
        np.loadtxt(shared_file(f"pendulum/{n}"), delimiter=",", skiprows=1, usecols=(0, 1, 3)).T
        for n in FILES
    ]


@pytest.fixture(scope="module")
def fitted(shared_file):
    records = load_records([shared_file(f"pendulum/{name}") for name in FILES])
    return functools.cache(lambda method: identify(records, method=method).parameters)


def rewritten(name, originals, folder):
    write, suffix, _, options = FORMS[name]
    paths = [folder / f"{number}{suffix}" for number in range(len(originals))]
    for path, columns in zip(paths, originals, strict=True):
        write(path, *map(np.ascontiguousarray, columns))
    return load_records(paths, **options)


@pytest.mark.parametrize("name", [*list(FORMS)[:3], *slow(*list(FORMS)[3:])])
def test_form_gives_the_same_samples_and_parameters(name, originals, fitted, tmp_path):
    records = rewritten(name, originals, tmp_path)
    for record, columns in zip(records, originals, strict=True):
        np.testing.assert_allclose([record.time, record.position, record.torque], columns, 0, FORMS[name][2])
    assert identify(records, method="paper").parameters == pytest.approx(fitted("paper"), rel=1e-3)


@pytest.mark.system
@pytest.mark.parametrize("name", ["German Excel", "ISO stamps"])
def test_rounded_form_gives_the_same_refined_model(name, originals, fitted, tmp_path):
    parameters = identify(rewritten(name, originals, tmp_path)).parameters
    assert parameters == pytest.approx(fitted("refined"), rel=2e-3, abs=1e-5)


def test_slower_scope_channel_keeps_its_own_time(swing, read):
    t, q, u = swing
    record = read(scope(("angle", "rad", t, q), ("torque", "Nm", t[::3], u[::3])))
    np.testing.assert_allclose([record.time, record.position, record.torque], [t, q, np.repeat(u[::3], 3)])


def test_scope_channel_with_a_scale_factor_asks_whether_it_is_applied(swing, read):
    t, q, u = swing
    lines = [
        line.replace("1.000000", "0.5", 1) for line in scope(("pos", "rad", t, 2 * q), ("tau", "", t, u))
    ]
    with pytest.raises(InputError, match=r"ScaleFactor of 0\.5.*--position-scale"):
        read(lines)
    np.testing.assert_allclose(read(lines, position_scale=0.5).position, q)


def without_time(t, q, u):
    return ["position,torque", *rows(q, u)], {"rate": (len(t) - 1) / t[-1]}


def with_gap(t, q, u):
    return plain(*np.delete([t, q, u], np.s_[700:715], axis=1)), {}


def with_empty_cells(t, q, u):
    cells = [line.split(",") for line in plain(t, q, u)]
    for row in range(40, len(cells), 97):
        cells[row][row % 3] = ""
    return [",".join(row) for row in cells], {}


@pytest.mark.parametrize("make", [without_time, with_gap, with_empty_cells])
def test_form_that_loses_samples_gives_nearly_the_same_parameters(make, originals, fitted, read):
    records = [read(lines, **options) for lines, options in (make(*columns) for columns in originals)]
    parameters = identify(records, method="paper").parameters
    for name in ("inertia", "gravity_torque"):
        assert parameters[name] == pytest.approx(fitted("paper")[name], rel=0.01)


@pytest.mark.parametrize("name", ["swing_up_then_pushed.csv", "constant_torque_pushed.csv"])
def test_full_turns_load_unchanged_and_are_unwrapped_again(name, shared_file, read):
    path = shared_file(f"pendulum/{name}")
    t, q, u = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 3)).T
    np.testing.assert_array_equal(read(path).position, q)
    np.testing.assert_allclose(read(plain(t, (q + np.pi) % (2 * np.pi) - np.pi, u)).position, q, atol=1e-12)


@pytest.mark.parametrize(
    "name", ["workbook", "mat_vectors", "mat_struct", "mat_73_vectors", "npz", "parquet", "mdf", "tdms"]
)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_truncated_file_gives_one_message_and_status_2(name, share, swing, golfrig, tmp_path):
    write, suffix, _, _ = FORMS[name]
    path = tmp_path / f"cut{suffix}"
    write(path, *swing)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    result = golfrig("identify", path)
    assert result.status == 2
    assert result.err.startswith(f"Error: {path}: ") and result.err.count("\n") == 1
    assert "cut short" in result.err
