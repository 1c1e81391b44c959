from pathlib import Path

import pytest

import rig

FIXTURES = Path(__file__).parents[1] / "fixtures"
BENCH = (FIXTURES / "bench-v1.toml").read_text(encoding="utf-8")
PLAN = (FIXTURES / "plan-v1.toml").read_text(encoding="utf-8")


def test_version_1_files_open_whole():
    bench, plan = rig.load_bench(FIXTURES / "bench-v1.toml"), rig.load_plan(FIXTURES / "plan-v1.toml")
    assert (bench.name, bench.limits.range, bench.loop.rate) == ("Prüfstand", (-1.5, 2), 500)
    assert (bench.axis.gear_ratio, bench.axis.direction, bench.axis.zero) == (4, -1, 0.25)
    first, second = plan.runs
    assert (first.kind, first.end_frequency, first.note, first.validation) == (
        "chirp",
        1.5,
        "Schläger 2",
        False,
    )
    assert (second.frequencies, second.duration, second.validation) == ((0.4, 1.1), 2.5, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_saved_by_windows_editors_load(tmp_path, encoding):
    for text, name, load in ((BENCH, "bench-v1.toml", rig.load_bench), (PLAN, "plan-v1.toml", rig.load_plan)):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert load(tmp_path / name) == load(FIXTURES / name)


def bench_named(name, encoding, folder):
    (folder / "bench.toml").write_bytes(BENCH.replace("Prüfstand", name).encode(encoding))
    return rig.load_bench(folder / "bench.toml")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Стенд", "cp1251"),
        ("Стенд", "koi8-r"),
        ("Стенд 2", "cp866"),
        ("Łódź", "cp1250"),
        ("Wahadło", "cp1250"),
        ("Měření", "cp1250"),
        ("Δοκιμή", "cp1253"),
        ("Ölçüm düzeneği", "cp1254"),
        ("試験台", "cp932"),
        ("试验台", "gbk"),
        ("시험대", "cp949"),
        ("Schläger", "mac-roman"),
    ],
)
def test_text_in_an_unknown_code_page_is_refused_but_a_comment_is_not(name, encoding, tmp_path):
    with pytest.raises(rig.InputError, match=r"line 2 is not in UTF-8.*Save the file as UTF-8"):
        bench_named(name, encoding, tmp_path)
    assert bench_named(f'B" # "{name}', encoding, tmp_path).name == "B"
    assert bench_named(name, "utf-8", tmp_path).name == name


@pytest.mark.parametrize(
    ("name", "encoding", "warns"),
    [
        ("Größe 3 – Café, 20 °C", "cp1252", False),
        ("Pièce à côté", "cp1252", True),
        ("Prøvestand", "cp1252", True),
        ("Prüfstand", "cp850", True),
        ("Prüfstand", "mac-roman", True),
    ],
)
def test_western_text_is_read_with_a_warning_if_it_could_be_another(name, encoding, warns, tmp_path, caplog):
    assert bench_named(name, encoding, tmp_path).name == name
    assert ("save it as UTF-8" in caplog.text) == warns


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", " \u200b"])
def test_odd_spaces_are_spaces_except_in_text(space, tmp_path):
    (tmp_path / "plan.toml").write_text(
        PLAN.replace(" ", space).replace("\n", f"{space}\n"), encoding="utf-8"
    )
    first, second = rig.load_plan(tmp_path / "plan.toml").runs
    assert first.note == f"Schläger{space}2"
    assert second == rig.load_plan(FIXTURES / "plan-v1.toml").runs[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("921600", "921\u00a0600", "U+00A0 NO-BREAK SPACE"),
        ("= -1", "=\u00a0−1", "U+2212 MINUS SIGN"),
        ('"odrive-serial"', "“odrive-serial”", "U+201C LEFT DOUBLE QUOTATION MARK"),
        ("torque =", "torqe =", "Unknown key 'limits.torqe'. Did you mean 'torque'?"),
        ("[limits]", "[limit]", "Did you mean 'limits'?"),
        ("baudrate", "baud_rate", "Did you mean 'baudrate'?"),
        ("odrive-serial", "odrive_serial", "Did you mean 'odrive-serial'?"),
        ("velocity = 8", "", "'limits.velocity' is missing and has no default"),
        ("torque = 0.5", "torque = -0.5", "'limits.torque' is -0.5"),
        ("torque = 0.5", "torque = inf", "finite"),
        ("torque = 0.5", "torque = true", "cannot be true or false"),
        ("torque = 0.5", "torque = 0,5", "decimal point"),
        ("[-1.5, 2]", "[2, -1.5]", "around the hanging position"),
        ("version = 1", 'version = "1"', "without quotes"),
        ("version = 1", "version = 2", "Upgrade"),
    ],
)
def test_wrong_bench_file_names_the_mistake(tmp_path, old, new, message):
    path = tmp_path / "bench.toml"
    path.write_text(BENCH.replace(old, new), encoding="utf-8")
    with pytest.raises(rig.InputError) as caught:
        rig.load_bench(path)
    assert message in str(caught.value)
    assert str(path) in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("end_frequency", "frequency", "run 1: run: A chirp has no frequency"),
        ("validation", "validate", "run 2: Unknown key 'run.validate'. Did you mean 'validation'"),
        ("[[run]]", "[[runs]]", "Did you mean 'run'"),
        ('"chirp"', '"sweep"', "'chirp', 'sine', 'step' or 'multisine'"),
    ],
)
def test_wrong_plan_names_the_run_and_the_mistake(tmp_path, old, new, message):
    path = tmp_path / "plan.toml"
    path.write_text(PLAN.replace(old, new), encoding="utf-8")
    with pytest.raises(rig.InputError, match=message):
        rig.load_plan(path)
