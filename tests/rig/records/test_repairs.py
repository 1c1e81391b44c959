"""Every repair is told, and no damage turns into a wrong number."""

import contextlib
import io

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.errors import InputError
from rig.system.text import decode


def test_notes_name_the_columns_and_units(lines, read):
    read(["Zeit [s],Winkel [°],Moment", *lines[1:]])
    assert read.notes == (
        "log.csv: time 'Zeit [s]' in s, position 'Winkel [°]' in deg, torque 'Moment' in N·m (assumed)"
    )


@pytest.mark.parametrize("empty", ["", "NaN", "#DIV/0!", "inf", "-"])
def test_missing_cells_are_never_zero(empty, lines, swing, read):
    time, position, torque = swing
    for row, column in ((10, 0), (20, 1), (30, 2), (31, 2)):
        cells = lines[1 + row].split(",")
        cells[column] = empty
        lines[1 + row] = ",".join(cells)
    record = read(lines)
    position[20], torque[30] = np.nan, torque[29]
    expected = np.delete([time, position, torque], [10, 31], axis=1)
    np.testing.assert_array_equal([record.time, record.position, record.torque], expected)
    for note in ("without a time", "lack a torque", "no position"):
        assert note in read.notes


def test_sample_without_values_keeps_its_place_in_time(swing, read):
    rows = [f"{n},{q},{u}" if n != 20 else "20,," for n, (_, q, u) in enumerate(zip(*swing, strict=True))]
    record = read(["n,q,u", *rows[:50], "", ",,", *rows[50:]], rate=100)
    np.testing.assert_array_equal(record.time, swing[0])
    np.testing.assert_array_equal(record.position[21:], swing[1][21:])


@pytest.mark.parametrize("options", [{}, {"rate": 100}])
def test_row_marked_as_missing_does_not_shift_the_rest(options, lines, swing, read):
    lines[21] = "n/a,n/a,n/a"
    record = read(lines, **options)
    known = np.isfinite(record.position)
    np.testing.assert_array_equal(
        [record.time[known], record.position[known]], np.delete(swing[:2], 20, axis=1)
    )


def test_position_and_torque_in_rows_of_their_own_are_joined(swing, read):
    rows = [row for t, q, u in zip(*swing, strict=True) for row in (f"{t},,{u}", f"{t},{q},")]
    record = read(["t,q,u", *rows])
    np.testing.assert_array_equal([record.time, record.position, record.torque], swing)


def test_slower_torque_channel_is_held_between_its_samples(swing, read, tmp_path):
    nptdms = pytest.importorskip("nptdms")
    time, position, torque = swing
    channels = (("angle", position, 0.01), ("torque", torque[::3], 0.03))
    with nptdms.TdmsWriter(tmp_path / "log.tdms") as file:
        file.write_segment([nptdms.ChannelObject("Rig", n, x, {"wf_increment": dt}) for n, x, dt in channels])
    record = read(tmp_path / "log.tdms")
    np.testing.assert_allclose(record.time, time)
    np.testing.assert_array_equal(record.torque, np.repeat(torque[::3], 3))
    assert "time axis of its own" in read.notes


def test_serial_chatter_and_gaps_are_told(lines, read):
    record = read(["Booting v1.2", *lines[:100], "overrun!", *lines[150:], "Done."])
    assert len(record.time) == 250
    assert "2 lines without numbers are left out, first line 102" in read.notes
    assert "gaps in time: 1, the longest 0.51 s" in read.notes


def test_whole_last_line_needs_no_line_end(lines, read):
    assert len(read("\n".join(lines).encode()).time) == 300


def test_commented_out_row_is_not_data(lines, read):
    rows = [f"{'# ' if number == 50 else ''}{number or 'n'},{line}" for number, line in enumerate(lines)]
    assert 0.49 not in read(rows).time


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_from_windows_editors_is_decoded(encoding):
    assert (
        decode('name = "Prüfstand"\r\nzero = 0 # °\r\n'.encode(encoding))
        == 'name = "Prüfstand"\nzero = 0 # °\n'
    )


@settings(max_examples=60)
@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=12, max_size=20),
    delimiter=st.sampled_from(["\t", ";", ",", "|", " ", "   ", " ; "]),
    decimal=st.sampled_from(".,"),
    digits=st.sampled_from(["%r", "%.3f", "%.6E", "%g"]),
    order=st.permutations(range(3)),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Run 7, 2.5 kg; 1,5 m"], ["# 1 2 3", ""]]),
)
def test_any_dialect_gives_the_numbers_written(
    read, values, delimiter, decimal, digits, order, encoding, end, title
):
    cells = [[digits % x for x in (n / 100, value, -value)] for n, value in enumerate(values)]
    mark = "." if delimiter == "," else decimal
    rows = [delimiter.join(row[i].replace(".", mark) for i in order) for row in [["t", "pos", "tau"], *cells]]
    record = read(end.join([*title, *rows, ""]).encode(encoding), angle=False)
    np.testing.assert_array_equal(np.c_[record.time, record.position, record.torque], np.float64(cells))


@settings(max_examples=60)
@given(length=st.integers(0, 1500), digits=st.sampled_from(["%r", "%.5f", "%.4e", "%g"]))
def test_text_cut_anywhere_gives_a_refusal_or_the_first_rows(read, swing, length, digits):
    cells = [[digits % x for x in row] for row in (np.c_[swing] * [1, 1, 123]).tolist()]
    content = "\n".join(["t,q,u", *map(",".join, cells)]).encode()[:length]
    try:
        record = read(content)
    except InputError:
        assert content.count(b"\n") <= 10
    else:
        assert len(record.time) >= content.count(b"\n") - 1
        expected = np.float64(cells[: len(record.time)])
        np.testing.assert_array_equal(np.c_[record.time, record.position, record.torque], expected)


@settings(max_examples=120)
@given(
    kind=st.sampled_from(["csv", "mat", "npz"]),
    changes=st.lists(st.tuples(st.integers(0, 600), st.binary(max_size=4)), min_size=1, max_size=4),
)
def test_damaged_file_gives_a_refusal_or_a_sound_record(read, swing, lines, kind, changes):
    buffer, variables = io.BytesIO(), dict(zip("tqu", np.array(swing)[:, :20], strict=True))
    if kind == "csv":
        buffer.write("\n".join(lines[:30]).encode())
    elif kind == "mat":
        scipy.io.savemat(buffer, variables)
    else:
        np.savez(buffer, **variables)
    content = bytearray(buffer.getvalue())
    for place, replacement in changes:
        content[place : place + max(1, len(replacement))] = replacement
    with contextlib.suppress(InputError):
        record = read(bytes(content), f"log.{kind}")
        assert np.all(np.diff(record.time) > 0) and np.all(np.isfinite(record.torque))


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp949"])
def test_degree_sign_is_found_in_east_asian_code_pages(encoding, lines, swing, read):
    record = read("\n".join(["# 角度", "t,phi [°],tau", *lines[1:], ""]).encode(encoding))
    np.testing.assert_allclose(record.position, np.radians(swing[1]))


def test_stray_byte_does_not_turn_utf8_into_a_code_page():
    assert decode("Prüfung läuft, 3° µs ".encode() + b"\xfc") == "Prüfung läuft, 3° µs \ufffd"
