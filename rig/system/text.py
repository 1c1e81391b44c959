"""Text as editors, loggers and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterable

from rig.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WESTERN_PAGES = ("cp1252", "cp850", "mac-roman")
_CODE_PAGES = (*WESTERN_PAGES, "cp932", "gbk", "cp949")
# Beside German's letters and é: French, Spanish, Portuguese, Italian, Catalan, Dutch, Nordic, Icelandic.
_ALPHABETS = ("àâæçèêëîïôœùûÿ", "áíñóú", "àáâãçêíóôõú", "àèìòù", "àçèíïòóú", "èëïó", "åæø", "áæðíóúýþ")
_SIGNS = "\u00a0°µ·±×÷²³¼½¾€£§©®™–—…‘’‚“”„«»¡¿ºªØ•‰"
# Signs amid letters, and capitals after small ones, are another code page's letters.
_MISPLACED = re.compile(
    r"[^\W\d_][°±³¼½¾£§©®™‚„¡¿ºª][a-zß-ÿ]|[a-z][À-ÖØ-ÞŒŸ]|[±¼½¾£§©®¡¿ºª«»×÷²³]{2}|\bø[CF]?\b|\dø|[£§©®][À-ÿ]"
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Ctrl-Z ends a DOS file; zeros fill the last block of a logger that lost power.
PADDING = "\x00\x1a"


class BinaryDataError(InputError):
    """What was to be text is not."""


def encoding_of(data: bytes) -> str:
    """The codec for `data`, which may stop in the middle of a character.

    A file does not name its code page. Windows' western one is assumed unless the signs that units
    use (°, µ) or German letters show another. Digits are the same in all of them.
    """
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:256]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    # An edit in another editor may leave a stray byte in UTF-8; in a code page, nearly every letter is one.
    strays = text.count("\ufffd")
    if not strays or 4 * strays <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    return max(_CODE_PAGES, key=lambda page: _familiar_signs(data[:65536], page))


def _familiar_signs(data: bytes, code_page: str) -> tuple[int, int]:
    def count(signs: Iterable[str]) -> int:
        return sum(data.count(code) for sign in signs if (code := sign.encode(code_page, "ignore")))

    return count(("[°]", "(°)")), count("°µ·äöüÄÖÜßéèà")


def is_western(text: str) -> bool:
    """Whether `text` looks like one Western language, and not like a misread code page."""
    letters = {sign.lower() for sign in text if not sign.isascii() and sign not in _SIGNS} - set("äöüßé")
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS) and not _MISPLACED.search(text)


def decode(data: bytes, encoding: str | None = None) -> str:
    """`data` as text with "\\n" line ends and no byte-order mark. Raises InputError if it is not text."""
    text = data.decode(encoding or encoding_of(data), errors="replace").rstrip(PADDING)
    start = text[:65536]
    # Random bytes are one in twelve control characters; a serial log may hold a stray one.
    if len(_CONTROL.findall(start)) > len(start) / 25:
        raise BinaryDataError("the file holds binary data, not text")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
