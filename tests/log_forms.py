"""Writers of one log in every form that golfrig reads, by name in `FORMS`."""

import codecs
import functools
import json
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

# Crosses midnight, and the end of a month.
START = datetime(2024, 1, 31, 23, 59, 58)
FORMS = {}


def form(suffix, rounding=1e-12, **options):
    """Registers `write(path, t, q, u)`. `rounding` bounds the error of any sample, in SI units."""

    def register(write, name=None):
        FORMS[name or write.__name__] = write, suffix, rounding, options
        return write

    return register


def rows(*columns, sep=",", digits="%r"):
    cells = [[c if isinstance(c, str) else digits % c for c in np.asarray(col).tolist()] for col in columns]
    return [sep.join(row) for row in zip(*cells, strict=True)]


def plain(t, q, u):
    return ["time,position,torque", *rows(t, q, u)]


def german(lines):
    return [line.replace(",", ";").replace(".", ",") for line in lines]


def text(name, make, *, encoding="utf-8", mark=b"", end="\n", tail="", rounding=1e-12, **options):
    def write(path, t, q, u):
        path.write_bytes(mark + (end.join([*make(t, q, u), tail])).encode(encoding))

    form(".csv", rounding, **options)(write, name)


def with_signs(t, q, u):
    return [
        "Prüfstand Süd",
        "Zeit [µs];Winkel [°];Moment [mNm]",
        *german(rows(t * 1e6, np.degrees(q), u * 1e3)),
    ]


def stamped(pattern, sep=","):
    def make(t, q, u):
        stamps = [(START + timedelta(seconds=s)).strftime(pattern) for s in t]
        return [sep.join(["Timestamp", "angle", "torque"]), *rows(stamps, q, u, sep=sep)]

    return make


def with_blank_rows(t, q, u):
    lines = plain(t, q, u)
    return [
        lines[0],
        "",
        *lines[1:50],
        ",,",
        "   ",
        *lines[50:900],
        "# paused, briefly, here",
        *lines[900:],
        ",,",
        "",
    ]


def labview(t, q, u):
    top = [
        "LabVIEW Measurement\t",
        "Writer_Version\t2",
        "Decimal_Separator\t,",
        "***End_of_Header***\t",
        "\t",
    ]
    top += ["Channels\t2\t\t", f"Samples\t{len(t)}\t{len(t)}\t", "Date\t2024/01/31\t2024/01/31\t"]
    top += ["Time\t10:15:00,5\t10:15:00,5\t", "Y_Unit_Label\tdeg\tNm\t", "X_Dimension\tTime\tTime\t"]
    top += ["X0\t0,0E+0\t0,0E+0\t", "Delta_X\t0,002\t0,002\t", "***End_of_Header***\t\t\t"]
    body = [line.replace(".", ",") for line in rows(t, np.degrees(q), u, sep="\t")]
    return [*top, "X_Value\tAngle\tTorque\tComment", body[0] + "\tfirst try", *body[1:]]


for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"):
    text(codec, with_signs, encoding=codec, end="\r\n", rounding=1e-9)
text("utf-16-be with mark", with_signs, encoding="utf-16-be", mark=codecs.BOM_UTF16_BE, rounding=1e-9)
text("old Mac line ends", plain, end="\r")
text("doubled carriage returns", plain, end="\r\r\n")
text("tabs", lambda t, q, u: ["t\tphi\ttau", *rows(t, q, u, sep="\t")])
text("spaces", lambda t, q, u: ["# t [s]  pos [rad]  tau [N m]", *rows(t, q, u, sep=" ", digits="%24.16e")])
text("savetxt", lambda t, q, u: ["# time position torque", *rows(t, q, u, sep=" ", digits="%.18e")])
text(
    "German Excel",
    lambda t, q, u: german(["Zeit,Winkel,Moment", *rows(t, q, u, digits="%.6f")]),
    rounding=1e-6,
)
text("quoted decimal commas", lambda *c: ["t,q,u", *(f'"{r}"'.replace(";", '","') for r in german(rows(*c)))])
text("title and comments", lambda *c: ["Pendulum, run 7", "# gain 2.5, 1.5", "Rate,500,Hz", "", *plain(*c)])
text("units row", lambda t, q, u: ["Time,Pos,Torque", "ms,rev,mNm", *rows(t * 1e3, q / (2 * np.pi), u * 1e3)])
text(
    "odd units row",
    lambda t, q, u: ["t,q,u,a,b,c", "s,U,mNm,bar,K,W", *rows(t, q / (2 * np.pi), u * 1e3, u, u, u)],
)
text("two brackets", lambda t, q, u: ["t,phi(t),Torque (measured) [mNm]", *rows(t, q, u * 1e3)])
text("numbered header", lambda t, q, u: ["0,1,2", *rows(t, q, u)], time="1", position="2", torque="3")
text("index column", lambda t, q, u: [",time,angle,torque", *rows(np.arange(len(t)), t, q, u)])
text("row names", lambda t, q, u: ['"time","angle","torque"', *rows(np.arange(len(t)) + 1, t, q, u)])
text("blank rows", with_blank_rows)
text(
    "empty cells beside", lambda t, q, u: ["time,note,pos,tau,", *rows(t, [""] * len(t), q, u, [""] * len(t))]
)
text("capitals", lambda t, q, u: ["TORQUE (NM), TIME (MS), ANGLE (RAD)", *rows(u, t * 1e3, q, sep=", ")])
text("unit suffixes", lambda t, q, u: ["t/ms,angle_deg,torqueNcm", *rows(t * 1e3, np.degrees(q), u * 100)])
text(
    "units in words", lambda t, q, u: ["Zeit in ms,Winkel in Grad,M in Nm", *rows(t * 1e3, np.degrees(q), u)]
)
text("reference beside", lambda t, q, u: ["time,pos_des,pos_meas,vel,tau", *rows(t, q + 1, q, q, u)])
text("cut in a row", plain, tail="9.5,3.1")
text("cut in the last number", plain, tail="9.5,3.1,-0.")
text("padded with zeros", plain, tail="\0" * 300)
text(
    "thousands",
    lambda t, q, u: [
        "t [µs];phi;tau",
        *(r.replace("_", ".") for r in german(rows([f"{s * 1e6:_.3f}" for s in t], q, u))),
    ],
    rounding=1e-9,
)
text("LabVIEW", labview)
text("ISO stamps", stamped("%Y-%m-%dT%H:%M:%S.%f+01:00"), rounding=1e-6)
text("German stamps", stamped("%d.%m.%Y %H:%M:%S,%f", ";"), rounding=1e-6)
text("American stamps", stamped("%m/%d/%Y %I:%M:%S.%f %p"), rounding=1e-6)
text("time of day", stamped("%H:%M:%S.%f"), rounding=1e-6)
text("minutes and seconds", stamped("%M:%S.%f"), rounding=1e-6)
text("Unix time", lambda t, q, u: plain(t + 1.7e9, q, u), rounding=1e-6)
text("repeated rows", lambda *c: plain(*(np.repeat(x, 1 + (np.arange(len(x)) % 9 == 0)) for x in c)))
text("wraps at a turn", lambda t, q, u: plain(t, q % (2 * np.pi), u))
text("wraps at 360°", lambda t, q, u: ["t,phi [°],tau", *rows(t, np.degrees(q) % 360, u)])
text(
    "all by option",
    lambda t, q, u: rows(u / 0.02, t * 1e3, np.degrees(q)),
    time="2", position="3", torque="1", time_unit="ms", position_unit="deg", torque_scale=0.02,
)  # fmt: skip


def with_remarks(t, q, u):
    body = rows(t, q, u, sep="\t")
    return ["t\tphi\ttau\tevent", *(row if n % 7 == 3 else f"{row}\tok" for n, row in enumerate(body))]


def scope(*channels, sep="\t", stamp=lambda t: t * 1e3, end="EOF"):
    """TwinCAT Scope's export of channels given as name, unit, time and values."""

    def keyed(key, values):
        return sep.join(cell for value in values for cell in (key, value))

    names, units = [channel[0] for channel in channels], [channel[1] for channel in channels]
    pairs = [rows(stamp(channel[2]), channel[3], sep=sep) for channel in channels]
    return [
        f"Name{sep}YT Scope Project",
        f"Starttime of export{sep}133511904000000000{sep}Wednesday, 31 January 2024{sep}16:00:00",
        "",
        keyed("Name", names),
        keyed("SymbolComment", ["first line\nsecond line"] * len(names)),
        keyed("SampleTime[ms]", ["2"] * len(names)),
        keyed("ScaleFactor", ["1.000000"] * len(names)),
        keyed("Unit", [f"{unit} (None)" for unit in units]),
        "",
        *(sep.join(pair[n] for pair in pairs if n < len(pair)) for n in range(len(pairs[0]))),
        "",
        end,
    ]


def scope_log(t, q, u, **layout):
    channels = ("ActTorque", "mNm", t, u * 1e3), ("ActPos", "°", t, np.degrees(q))
    return scope(*channels, ("Temperature", "°C", t[::10], q[::10]), **layout)


text("spare header cell", lambda *c: ["t\tphi\ttau\tremark", *rows(*c, sep="\t")])
text("two spare header cells", lambda *c: ["t,phi,tau,operator,state", *rows(*c)])
text("spare first header cell", lambda *c: [",time,angle,torque", *rows(*c)])
text("remarks in most rows", with_remarks)
text("group above", lambda *c: ["time,joint 1,joint 1", ",angle,torque", *rows(*c)])
text("group above, with tabs", lambda *c: ["t\tjoint 1\tjoint 1", "\tangle\ttorque", *rows(*c, sep="\t")])
text("group above a free cell", lambda *c: ["Zeit;Achse A;", ";Winkel;Moment", *german(rows(*c))])
text(
    "group above units",
    lambda t, q, u: ["time,arm,arm", "ms,angle (deg),torque", *rows(t * 1e3, np.degrees(q), u)],
)
text(
    "group, name and unit",
    lambda t, q, u: ["time,arm,arm", ",angle,torque", "ms,deg,Nm", *rows(t * 1e3, np.degrees(q), u)],
)
text("kinds below", lambda t, q, u: ["time,angle,,torque", ",desired,measured,", *rows(t, q + 1, q, u)])
text("kinds above", lambda t, q, u: [",target,actual,", "time,pos,pos,torque", *rows(t, q + 1, q, u)])
text("pandas levels", lambda *c: [",j1,j1", ",angle,torque", "time,,", *rows(*c)])
text("setting above", lambda *c: ["Motor,AK80-6,", *plain(*c)])
text(
    "two joints",
    lambda t, q, u: ["time,hip,,knee,", ",angle,torque,angle,torque", *rows(t, u, q, q, u)],
    position="knee.angle", torque="knee.torque",
)  # fmt: skip
text("time for each channel", lambda t, q, u: ["time,angle,time.1,torque", *rows(t, q, t, u)])
text("Scope", scope_log, end="\r\n", encoding="cp1252")
text("German Scope", lambda *c: [r.replace(".", ",") for r in scope_log(*c, sep=";", end="")])
text(
    "Scope with full stamps",
    functools.partial(scope_log, stamp=lambda t: 133511904000000000 + np.int64(t * 1e7)),
    rounding=1e-5,
)
text(
    "Scope with one time column",
    lambda t, q, u: ["Name,angle,torque", "SampleTime[ms],2,2", "", *rows(t * 1e3, q, u)],
)
text("current", lambda t, q, u: ["t,phi,Iq", *rows(t, q, u / 0.08)], torque_constant=0.08)
text("milliamperes", lambda t, q, u: ["t,phi,I [mA]", *rows(t, q, u / 8e-5)], torque_constant=0.08)
text("current by scale", lambda t, q, u: ["t,phi,I [mA]", *rows(t, q, u / 8e-5)], torque_scale=8e-5)
text("current beside torque", lambda t, q, u: ["t,phi,current,torque", *rows(t, q, q, u)])


def entries(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_json(name, make, **layout):
    """`make` takes lists of the time in s, the angle in degrees and the torque."""
    text(name, lambda t, q, u: [json.dumps(make(t.tolist(), np.degrees(q).tolist(), u.tolist()))], **layout)


as_json("JSON entries", lambda t, q, u: entries(t=t, angle_deg=q, tau=u), encoding="utf-16")
as_json(
    "JSON arrays", lambda t, q, u: {"t": t, "phi": q, "phi_unit": "deg", "tau": u, "torque_range": [-2, 2]}
)
as_json(
    "JSON with units elsewhere",
    lambda t, q, u: {"meta": {"units": {"angle": "deg"}}, "run": {"log": entries(time=t, angle=q, torque=u)}},
)
as_json(
    "JSON nested entries",
    lambda t, q, u: entries(t=map(str, t), state=entries(angle=entries(value=q, unit=["°"] * len(q))), u=u),
)
as_json("JSON rows", lambda *c: [["t", "phi [deg]", "tau"], *zip(*c, strict=True)])
as_json(
    "JSON columns and rows",
    lambda *c: {"columns": ["t", "q", "u"], "units": ["s", "deg", "Nm"], "data": list(zip(*c, strict=True))},
)
as_json(
    "JSON of pandas", lambda *c: {n: dict(enumerate(x)) for n, x in zip(("t", "q_deg", "u"), c, strict=True)}
)
as_json(
    "JSON channels",
    lambda t, q, u: [
        {"name": "angle", "unit": "deg", "time": t, "values": q},
        {"name": "torque", "unit": "Nm", "time": t, "values": u},
    ],
)
text(
    "JSON lines",
    lambda t, q, u: [
        "// logger 2",
        '{"rig": "B", "units": {"time": "ms"}}',
        *map(json.dumps, entries(time=t * 1e3, angle=q, torque=u)),
    ],
    tail='{"time": 9000, "ang',
)


def save_workbook(path, table):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("About").append(["Pendulum test"])
    sheet = book.create_sheet("Data")
    for row in table:
        sheet.append(row)
    book.save(path)


@form(".xlsx")
def workbook(path, t, q, u):
    top = [["Pendel"], [], [None, "Zeit", "Winkel", "Moment"], [None, "ms", "°", "Nm"]]
    save_workbook(path, top + [[None, *row] for row in np.c_[t * 1e3, np.degrees(q), u].tolist()])


@form(".mat")
def mat_vectors(path, t, q, u):
    scipy.io.savemat(
        path, {"t": t, "phi": q[:, None], "tau": u, "gain": 2.0, "who": "lab"}, do_compression=True
    )


@form(".mat")
def mat_version_4(path, t, q, u):
    scipy.io.savemat(path, {"t": t, "phi": q, "tau": u}, format="4")


@form(".mat")
def mat_struct(path, t, q, u):
    scipy.io.savemat(path, {"log": {"time": t, "sensors": {"angle_deg": np.degrees(q)}, "u": u}})


@form(".mat", time="data:1", position="data:2", torque="data:3")
def mat_matrix(path, t, q, u):
    scipy.io.savemat(path, {"data": np.c_[t, q, u]})


def cell_array(*grid):
    cells = np.empty((len(grid), len(grid[0])), object)
    for index in np.ndindex(cells.shape):
        cells[index] = grid[index[0]][index[1]]
    return cells


@form(".mat", time="1", position="2", torque="3")
def mat_cells(path, t, q, u):
    scipy.io.savemat(path, {"log": cell_array([t[:, None], q[:, None], u[:, None]])})


@form(".mat")
def mat_cells_with_names(path, t, q, u):
    scipy.io.savemat(path, {"log": cell_array(["torque", u], ["time", t], ["angle [deg]", np.degrees(q)])})


def struct_array(*structs):
    return np.array([tuple(s.values()) for s in structs], [(name, object) for name in structs[0]])


@form(".mat")
def simulink(path, t, q, u):
    signals = struct_array({"values": q, "label": "<angle>"}, {"values": u, "label": "torque"})
    scipy.io.savemat(path, {"ScopeData": {"time": t, "signals": signals, "blockName": "rig/Scope"}})


@form(".mat")
def simulink_one_struct_each(path, t, q, u):
    scipy.io.savemat(
        path, {n: {"time": t, "signals": {"values": x, "label": ""}} for n, x in (("phi", q), ("tau", u))}
    )


@form(".mat")
def dspace(path, t, q, u):
    signals = struct_array(
        {"Name": "Winkel", "Data": np.degrees(q), "Unit": "deg", "XIndex": 1},
        {"Name": "Moment", "Data": u, "Unit": "", "XIndex": 1},
    )
    scipy.io.savemat(path, {"rec1": {"X": {"Name": "", "Data": t, "Unit": "s"}, "Y": signals}})


def save_mat_73(path, variables, version=b"7.3", classes=True):
    """MATLAB's layout: transposed arrays, UTF-16 text, and references for arrays of structs."""

    def store(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, content in value.items():
                store(item, field, content)
        elif isinstance(value, list):
            item, kind = group.create_group(name), "struct"
            for field in value[0]:
                stored = [store(references, str(len(references)), s[field]).ref for s in value]
                item.create_dataset(field, data=np.array(stored, h5py.ref_dtype)[:, None])
        elif isinstance(value, np.ndarray) and value.dtype == object:
            stored = [store(references, str(len(references)), cell).ref for cell in value.T.flat]
            cells = np.array(stored, h5py.ref_dtype).reshape(value.T.shape)
            item, kind = group.create_dataset(name, data=cells), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
        else:
            item, kind = group.create_dataset(name, data=value[None, :], compression="gzip"), "double"
        if classes:
            item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        references = file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write((b"MATLAB %s MAT-file" % version).ljust(124) + b"\x00\x02IM")


@form(".mat")
def mat_73_vectors(path, t, q, u):
    save_mat_73(path, {"t": t, "log": {"phi": q, "tau": u}, "who": "lab"})


@form(".mat")
def mat_73_simulink(path, t, q, u):
    signals = [{"values": q, "label": "angle"}, {"values": u, "label": "torque"}]
    save_mat_73(path, {"out": {"time": t, "signals": signals}})


@form(".mat")
def mat_73_cells(path, t, q, u):
    save_mat_73(path, {"log": cell_array(["t", "phi", "tau"], [t, q, u])})


@form(".mat")
def mat_73_of_2008(path, t, q, u):
    save_mat_73(path, {"t": t, "phi": q, "tau": u}, version=b"7.0")


@form(".mat")
def mat_73_without_attributes(path, t, q, u):
    signals = [
        {"Name": "Winkel", "Data": np.degrees(q), "Unit": "deg"},
        {"Name": "u", "Data": u, "Unit": "Nm"},
    ]
    save_mat_73(path, {"rec": {"X": {"Data": t}, "Y": signals}}, version=b"7.0", classes=False)


@form(".mat", time="log:1", position="log:2", torque="log:3")
def mat_73_cells_without_attributes(path, t, q, u):
    save_mat_73(path, {"log": cell_array([t, q, u])}, classes=False)


@form(".npz")
def npz(path, t, q, u):
    np.savez_compressed(path, t=t, pos=q, tau=u, settings={"never": "unpickled"})


@form(".parquet", 1e-6)
def parquet(path, t, q, u):
    stamps = pa.array([START + timedelta(seconds=s) for s in t], pa.timestamp("us", "Europe/Berlin"))
    pq.write_table(pa.table({"timestamp": stamps, "angle [deg]": np.degrees(q), "torque": u}), path)


@form(".mf4")
def mdf(path, t, q, u):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as file:
        file.append([asammdf.Signal(np.degrees(q), t, name="Winkel", unit="deg")])
        file.append([asammdf.Signal(u * 1e3, t, name="Moment", unit="mNm")])
        file.save(path)


@form(".tdms")
def tdms(path, t, q, u):
    nptdms = pytest.importorskip("nptdms")
    channels = (("Time", t, "s"), ("Angle", np.degrees(q), "deg"), ("Torque", u, "Nm"))
    with nptdms.TdmsWriter(path) as file:
        file.write_segment(
            [nptdms.ChannelObject("Rig", n, x, {"unit_string": unit}) for n, x, unit in channels]
        )
