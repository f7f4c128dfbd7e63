"""Bytes to text, whichever program saved them."""

import codecs
import re
from pathlib import Path

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LINE_END = re.compile("\r+\n|\r|\u2028")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | Path) -> str:
    """The text of a file, without byte-order marks and with `\\n` ending its lines.

    Reads UTF-8, UTF-16 (marked or not) and marked UTF-32. Anything else is taken for Windows-1252:
    legacy code pages agree on digits and punctuation, so a wrong guess can only garble a label.
    """
    try:
        text = _decode(Path(path).read_bytes())
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} is cut short or damaged: byte {error.start} is not valid {error.encoding}"
        ) from None
    text = text.rstrip("\0" + _DOS_END_OF_FILE).replace("\ufeff", "")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: it holds zero bytes")
    text = text.replace("\r\n", "\n")  # Much faster than the pattern, which is seldom needed.
    return _LINE_END.sub("\n", text) if "\r" in text or "\u2028" in text else text


def _decode(raw: bytes) -> str:
    if encoding := _marked_encoding(raw) or _unmarked_utf16(raw):
        return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _marked_encoding(raw: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)


def _unmarked_utf16(raw: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = raw[0:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
