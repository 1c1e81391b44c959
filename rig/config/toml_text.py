"""TOML as editors save it: in a code page, or with invisible characters from a web page or a PDF."""

import logging
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from rig.errors import InputError
from rig.system.text import WESTERN_PAGES, BinaryDataError, decode, encoding_of, is_western

_log = logging.getLogger(__name__)
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)''', re.DOTALL
)


def parse_toml(data: bytes, path: Path) -> dict[str, Any]:
    """Raises an InputError whose message is the cause and the remedy, without the path."""
    try:
        parts = _STRING_OR_COMMENT.split(decode(data, _encoding(data, path)))
    except BinaryDataError as error:
        raise InputError(f"{error}.") from error
    bare = "".join("\n" * part.count("\n") if n % 2 else part for n, part in enumerate(parts))
    try:
        return tomllib.loads("".join(part if n % 2 else _plain(part) for n, part in enumerate(parts)))
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        odd = re.findall(r"[^\x00-\x7f]", bare.split("\n")[int(line[1]) - 1 if line else -1])
        # A space is at fault only if nothing else is, as within a number.
        named = max(odd, key=lambda sign: _plain(sign) == sign, default="")
        cause = (
            f" The line holds U+{ord(named):04X} {unicodedata.name(named, '')}; retype it." if named else ""
        )
        raise InputError(
            f"{error}.{cause} Numbers take a decimal point, and text goes in straight quotes."
        ) from error


def _plain(text: str) -> str:
    """With every kind of space as a plain one, and without characters of no width."""
    return "".join({"Zs": " ", "Cf": ""}.get(unicodedata.category(sign), sign) for sign in text)


def _encoding(data: bytes, path: Path) -> str:
    """A file does not name its code page, so quoted text in one is taken only where it makes sense."""
    page = encoding_of(data)
    whole = decode(data, page)
    if page.startswith("utf") and ("\ufffd" not in whole or "\ufffd".encode() in data):
        return page

    def quoted(encoding: str) -> str:
        parts = _STRING_OR_COMMENT.findall(decode(data, encoding))
        return " ".join(part for part in parts if not part.isascii() and not part.startswith("#"))

    text = quoted(page)
    if not text or (page.startswith("utf") and "\ufffd" not in text):
        return page
    sound = {quoted(other): other for other in reversed(WESTERN_PAGES) if is_western(quoted(other))}
    if page not in WESTERN_PAGES and "\ufffd" not in text and re.search(r"[\[(]°[\])]", whole):
        sound = {text: page}
    elif quoted("cp1252") in sound:
        sound = {quoted("cp1252"): "cp1252"}
    if len(sound) != 1 or page.startswith("utf"):
        at = next(m for m in _STRING_OR_COMMENT.finditer(whole) if not m[0].isascii() and m[0][0] != "#")
        line = whole.count("\n", 0, at.start()) + 1
        raise InputError(
            f"line {line} is not in UTF-8, and the file does not say which code page it is in. "
            "Save the file as UTF-8."
        )
    text, page = sound.popitem()
    # Central European letters look like Western ones: č is è, and ő is õ.
    if page != "cp1252" or quoted("cp1250") != text:
        _log.warning("%s is read as %s: %s. If that is wrong, save it as UTF-8.", path, page, text[:200])
    return page
