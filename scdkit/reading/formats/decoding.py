"""Text in any encoding, as UTF-8."""

import codecs
import re

from scdkit.errors import DataError, OptionError
from scdkit.reading.options import mend

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 4096


def decoded_text(data: bytes, label: str) -> str:
    """The text of a file that has no option for its encoding, such as a plan: UTF-8, UTF-16, UTF-32 or cp1252."""
    try:
        return as_utf8(data, label, None)[0].decode()
    except DataError:
        raise DataError(f"{label} is not text in UTF-8, UTF-16 or a Western code page. Save it as UTF-8.") from None


def as_utf8(data: bytes, label: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text without its byte-order mark, and a note if its encoding was assumed."""
    notes = []
    known = encoding or _evident_encoding(data)
    if known or not data.isascii():
        try:
            data = data.decode(known or "utf-8").encode()
        except LookupError:
            raise OptionError(f"Unknown encoding {encoding!r}. Usual ones: utf-8, utf-16, cp1252, cp1251.") from None
        except ValueError as error:
            if known:
                raise DataError(f"{label} is not {known} text: {error}. Try {mend('encoding', 'NAME')}.") from None
            data = _western(data, label)
            notes.append(f"Not UTF-8, so read as cp1252. If names look wrong, give {mend('encoding', 'NAME')}.")
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" not in data:
        return data, notes
    if len(re.findall(rb"[\0-\x08\x0e-\x1f]", data[:_SAMPLE])) > len(data[:_SAMPLE]) / 50:
        raise DataError(f"{label} is neither text nor a known format. Save the table as CSV, xlsx, parquet or npy.")
    return data.replace(b"\0", b" "), notes  # padding from a fixed-width export


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _western(data: bytes, label: str) -> bytes:
    # Western words have few accents in a row; whole words of high bytes are another script, which cannot be told.
    # Shift JIS pairs a byte that is Western punctuation with one that may be ASCII.
    foreign = re.search(rb"[\xa1-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}", data)
    if foreign and b"\0" not in data:
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise DataError(
            f"Line {line} of {label} is neither UTF-8 nor Western European text. "
            f"Name its encoding, such as cp1251, gbk or shift_jis, with {mend('encoding', 'NAME')}."
        )
    # What is valid UTF-8 stays so, since a line typed into such a file would otherwise spoil all the others.
    return re.sub("[\\udc80-\\udcff]+", _as_cp1252, data.decode(errors="surrogateescape")).encode()


def _as_cp1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
