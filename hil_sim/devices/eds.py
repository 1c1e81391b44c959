"""Reads a vendor's object dictionary from an EDS or DCF file (CiA 306).

Vendors' files have repeated sections, empty values and keys in any case, which the canopen package refuses.
"""

import codecs
import configparser
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from hil_sim.devices.dictionary import Address, Description, Entry

_SECTION = re.compile(r"([0-9a-f]{4})(?:sub([0-9a-f]{1,2}))?")
_NUMBERS = {1: "B", 2: "b", 3: "h", 4: "i", 5: "B", 6: "H", 7: "I", 0x15: "q", 0x1B: "Q"}
_VISIBLE_STRING = 9
_VENDOR = (0x1018, 1)
_NEEDED = {0x6040: "controlword", 0x6041: "statusword"}


@dataclass(frozen=True)
class _File:
    sections: Mapping[str, Mapping[str, str]]

    def variables(self) -> Iterator[tuple[Address, Mapping[str, str]]]:
        for name, keys in self.sections.items():
            if not (match := _SECTION.fullmatch(name)):
                continue
            index = int(match[1], 16)
            if count := _number(keys.get("compactsubobj", "")):
                yield (index, 0), {"datatype": "5", "accesstype": "ro", "defaultvalue": str(count)}
                values = self.sections.get(f"{name}value", {})
                for subindex in range(1, min(count, 254) + 1):
                    yield (index, subindex), {**keys, "parametervalue": values.get(str(subindex), "")}
            elif match[2] or (keys.get("datatype") and f"{name}sub0" not in self.sections):
                yield (index, int(match[2] or "0", 16)), keys


def read_description(path: str, node: int) -> Description:
    """Raises `ValueError` for a file that does not describe a CiA 402 drive."""
    try:
        return _described(Path(path).read_bytes(), node)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    except (configparser.Error, ValueError) as error:
        reason = str(error).splitlines()[0].rstrip(".")
        raise ValueError(f"{path} is not the EDS or DCF file of a CiA 402 drive: {reason}") from error


@lru_cache(maxsize=4)
def _described(content: bytes, node: int) -> Description:
    file = _parsed(content)
    description = Description({}, {}, set())
    for address, keys in file.variables():
        kind = _number(keys.get("datatype", ""))
        if kind in _NUMBERS:
            description.entries[address], value = _entry(_NUMBERS[kind], keys, node)
            if value is not None:
                description.valued.add(address)
        else:
            text = keys.get("parametervalue") or keys.get("defaultvalue", "")
            description.texts[address] = (text.encode() if kind == _VISIBLE_STRING else b"") or bytes(4)
    for index, name in _NEEDED.items():
        if (index, 0) not in description.entries:
            raise ValueError(f"it has no {name} (object 0x{index:04X})")
    if (vendor := description.entries.get(_VENDOR)) and not vendor.value:
        vendor.value = vendor.fitted(
            _number(file.sections.get("deviceinfo", {}).get("vendornumber", "")) or 0
        )
    return description


def _parsed(content: bytes) -> _File:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    parser = configparser.RawConfigParser(strict=False, allow_no_value=True, inline_comment_prefixes=(";",))
    # An indented line would continue the value above it.
    lines = [line.strip() for line in text.splitlines()]
    parser.read_string("\n".join(line for line in lines if line.startswith("[") or "=" in line[1:]))
    return _File(
        {
            name.strip().lower(): {key: value or "" for key, value in keys.items()}
            for name, keys in parser.items()
        }
    )


def _entry(code: str, keys: Mapping[str, str], node: int) -> tuple[Entry, int | None]:
    access = keys.get("accesstype", "ro").lower()
    entry = Entry(code, 0, "w" in access, bool(_number(keys.get("pdomapping", ""))), readable=access != "wo")
    default, value = (_number(keys.get(key, ""), node) for key in ("defaultvalue", "parametervalue"))
    if value is None:
        value = default
    elif default is not None and "$nodeid" in keys["defaultvalue"].lower():
        # The file was saved from a drive with another node id, maybe.
        value = value & ~0x7FF | default & 0x7FF
    entry.value = entry.fitted(value or 0)
    low, high = (_number(keys.get(key, ""), node) for key in ("lowlimit", "highlimit"))
    # Some tools write 0 to 0 for no limits.
    if low is not None and high and entry.fitted(low) <= entry.fitted(high):
        entry.limits = (entry.fitted(low), entry.fitted(high))
    return entry, value


def _number(text: str, node: int = 0) -> int | None:
    """Decimal, hexadecimal or octal, or a sum of them and $NODEID. None for anything else."""
    terms = text.lower().replace("$nodeid", str(node)).replace(" ", "").split("+")
    try:
        return sum(
            int(term, 16 if "x" in term else 8 if re.fullmatch("0[0-7]+", term) else 10) for term in terms
        )
    except ValueError:
        return None
