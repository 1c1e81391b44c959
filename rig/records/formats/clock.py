"""Clock-time stamps as elapsed time."""

import contextlib
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rig.errors import InputError
from rig.records.table import Floats, Values

# Without hours it is minutes and seconds with a fraction, which is how Excel shortens a stamp.
CLOCK = (
    r"^(?:(?P<date>[0-9A-Za-z][0-9A-Za-z ,./-]{4,20}[0-9]),?[ T_]+)?"
    r"(?:(?P<hour>[0-9]{1,2}):)?(?P<minute>[0-5]?[0-9]):(?P<second>[0-6][0-9](?:[.,][0-9]+)?)"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone_hour>[-+][0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?$"
)
_DATES = {
    "": ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d-%b-%Y", "%b %d, %Y"),
    "dmy": ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"),
    "mdy": ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"),
}
_DAY = 86400


def clock_times(cells: pa.ChunkedArray, date_order: str | None) -> Values:
    """timedelta64 from the first day's midnight, for cells that match CLOCK or are null."""
    present = pc.is_valid(cells).to_numpy(zero_copy_only=False)
    parts = pc.extract_regex(cells.drop_null(), CLOCK)

    def text(name: str) -> pa.ChunkedArray:
        return pc.struct_field(parts, name)

    def holds(name: str, pattern: str) -> Values:
        return np.asarray(pc.match_substring_regex(text(name), pattern).to_numpy(zero_copy_only=False))

    def number(name: str) -> Floats:
        digits = pc.if_else(pc.equal(text(name), ""), "0", pc.replace_substring(text(name), ",", "."))
        return np.asarray(pc.cast(digits, pa.float64()).to_numpy())

    hour = number("hour")
    hour = np.where(holds("half", "."), hour % 12 + 12 * holds("half", "[Pp]"), hour)
    zone = number("zone_hour") * 60 + np.copysign(number("zone_minute"), number("zone_hour"))
    seconds = hour * 3600 + (number("minute") - zone) * 60 + number("second")
    dates = pc.unique(text("date"))
    if len(dates) > 1:
        days = np.array(_day_offsets(dates.to_pylist(), date_order))
        seconds += _DAY * days[pc.index_in(text("date"), dates).to_numpy()]
    elif not dates[0].as_py():
        period = _DAY if holds("hour", ".").any() else 3600
        seconds[1:] += period * np.cumsum(np.diff(seconds) < -0.9 * period)
    times = np.full(len(cells), np.timedelta64("NaT", "ns"))
    times[present] = np.round(seconds * 1e9).astype("timedelta64[ns]")
    return times


def _day_offsets(dates: list[str], date_order: str | None) -> tuple[int, ...]:
    readings = set()
    for order in ("", date_order) if date_order else _DATES:
        for form in _DATES[order]:
            with contextlib.suppress(ValueError):
                days = [datetime.strptime(date, form).toordinal() for date in dates]
                readings.add(tuple(day - days[0] for day in days))
    shown = f"{dates[0]!r} and {dates[1]!r}"
    if not readings:
        raise InputError(f"the dates, such as {shown}, are not understood. Write them like 2024-01-31.")
    if len(readings) > 1:
        raise InputError(
            f"the dates {shown} may have the day or the month first. Give --date-order dmy or mdy."
        )
    return readings.pop()
