"""Which column is time, which is position and which is torque."""

import re
import unicodedata
from collections.abc import Sequence

from rig.errors import InputError
from rig.records.table import Column
from rig.records.units import find_unit, is_blank, is_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NAMES = {
    "time": _words("t time tout zeit timestamp zeitstempel uhrzeit datetime millis micros elapsed messzeit"),
    "position": _words(
        "position pos angle ang phi φ theta θ winkel drehwinkel istwinkel istposition lage weg displacement"
    ),
    "torque": _words("torque tau τ trq moment drehmoment motormoment effort force kraft"),
}
# Letters that count only where no column has a proper name, and those that also need a fitting unit.
_LETTERS = {"time": _words("xvalue"), "position": _words("q"), "torque": _words("u")}
_LETTERS_WITH_UNIT = {"time": _words("x"), "position": _words("x s y"), "torque": _words("m f")}
_NEUTRAL = "meas measured mess actual act ist gemessen value in out joint"
_QUALIFIERS = {
    "time": _words(f"{_NEUTRAL} stamp date rel relative abs absolute sample unix epoch utc"),
    "position": _words(f"{_NEUTRAL} club load pendulum angular"),
    "torque": _words(f"{_NEUTRAL} motor cmd command commanded input applied"),
}
_DERIVED = "error err limit max min offset dot ddot rate velocity vel speed acc acceleration constant"
_OTHER_QUANTITY = {
    "time": _words(f"{_DERIVED} step delta"),
    "position": _words(f"{_DERIVED} ref reference des desired set setpoint target soll cmd command"),
    "torque": _words(_DERIVED),
}
_NO_UNITS = frozenset().union(*_QUALIFIERS.values(), *_OTHER_QUANTITY.values()) - {"min", "in"}
_BRACKETED = re.compile(r"(.*[^\s_])[\s_]*[\[({]([^\[\](){}]*)[\])}](.*)", re.DOTALL)
_BOUNDARY = re.compile(r"[\s_/,.\-]+|(?<=[a-z])(?=[A-Z])|(?=[°%])")


def split_unit(name: str) -> tuple[str, str]:
    """("Winkel", "°") from "Winkel [°]"; also reads "t/ms", "t in ms", "angle_deg" and "torqueNm"."""
    name = name.strip()
    if match := _BRACKETED.fullmatch(name):
        inside = match[2].strip()
        if inside == "t":
            return match[1] + match[3], ""
        if not (inside.isdecimal() or inside.casefold() in _NO_UNITS):
            return match[1] + match[3], inside
    for boundary in _BOUNDARY.finditer(name):
        stem, unit = name[: boundary.start()], name[boundary.end() :]
        # "log.M" is a field, and "pos_d" is the desired position.
        if stem and boundary[0] != "." and is_unit(unit) and unit.casefold() not in ("d", "h", "u", "min"):
            return stem.removesuffix(" in"), unit
    return name, name if name.casefold() in ("millis", "micros") else ""


def stated_units(column: Column) -> list[str]:
    """The units that the file gives for a column, beside it and in its name."""
    return [unit for unit in (column.unit, split_unit(column.name)[1]) if not is_blank(unit)]


def _stem(name: str) -> str:
    """The name without its unit, and without the struct, group or block that holds it."""
    return re.split(r"[./\\]", split_unit(name)[0].rstrip("."))[-1]


def _tokens(name: str) -> list[str]:
    spaced = _BOUNDARY.sub(" ", unicodedata.normalize("NFKC", _stem(name))).casefold()
    return re.findall(r"[^\W\d]+|\d+", spaced)


def is_usual(name: str) -> bool:
    """Whether a header cell names time, position or torque."""
    tokens = _tokens(name)
    return any(_NAMES[role].intersection(tokens) or "".join(tokens) in _LETTERS[role] for role in _NAMES)


def candidates(role: str, columns: Sequence[Column]) -> list[Column]:
    named = [
        column
        for column in columns
        if _NAMES[role].intersection(tokens := _tokens(column.name))
        and not _OTHER_QUANTITY[role].intersection(tokens)
    ]
    return named or [column for column in columns if _is_letter(role, column)]


def _is_letter(role: str, column: Column) -> bool:
    letter = "".join(_tokens(column.name))
    fits = any(find_unit(role, unit) for unit in stated_units(column))
    return letter in _LETTERS[role] or (fits and letter in _LETTERS_WITH_UNIT[role])


def choose(role: str, columns: Sequence[Column], wanted: str | None) -> Column:
    """The column that the user named, or else the only one that can be meant."""
    found = candidates(role, columns) if wanted is None else _named(wanted, columns)
    if len(found) > 1:
        raise InputError(
            f"{_listed(found, columns)} could each be the {role}. Choose with --{role} NAME or NUMBER."
        )
    if found and (
        wanted is not None
        or _is_letter(role, found[0])
        or set(_tokens(found[0].name)) <= _NAMES[role] | _QUALIFIERS[role]
    ):
        return found[0]
    if found:
        raise InputError(
            f"only {found[0].name!r} resembles a {role} column, and it may mean something else. "
            f"If it is the right one, say so with --{role} {found[0].name!r}."
        )
    cause = f"no column has a usual name for the {role}" if wanted is None else f"it has no column {wanted!r}"
    rate = ", or give the sample rate with --rate HZ" if role == "time" else ""
    raise InputError(
        f"{cause}. It has {_listed(columns, columns)}. Choose with --{role} NAME or NUMBER{rate}."
    )


def _named(wanted: str, columns: Sequence[Column]) -> list[Column]:
    def spellings(name: str) -> tuple[str, ...]:
        exact = (name, split_unit(name)[0], _stem(name))
        return tuple(unicodedata.normalize("NFKC", spelling).strip() for spelling in exact)

    wanted = unicodedata.normalize("NFKC", wanted).strip()
    for fold in (str, str.casefold):
        for level in range(3):
            if found := [c for c in columns if fold(spellings(c.name)[level]) == fold(wanted)]:
                return found
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return [columns[int(wanted) - 1]]
    return []


def _listed(shown: Sequence[Column], columns: Sequence[Column]) -> str:
    numbers = {id(column): number for number, column in enumerate(columns, 1)}
    listed = ", ".join(f"{column.name[:60]!r} ({numbers[id(column)]})" for column in shown[:30])
    return listed + (f" and {len(shown) - 30} more" if len(shown) > 30 else "")
