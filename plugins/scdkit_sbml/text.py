"""The text of a model file. This is the only place where the plugin opens one."""

import codecs
import re
from pathlib import Path

from scdkit import OptionError

MAX_BYTES = 20_000_000

_MARKS = [  # UTF-32's little-endian mark starts with UTF-16's
    *((mark, "utf-32") for mark in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    *((mark, "utf-16") for mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
]
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"BZh")


def read_text(path: str) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise OptionError(f"Cannot open the model file {path!r:.200}: {cause}.") from None
    if len(data) > MAX_BYTES:
        raise OptionError(f"A model file may have {MAX_BYTES:,} bytes; {path!r:.200} has more.")
    if data.startswith(_PACKED):
        raise OptionError(f"The model file {path!r:.200} is an archive. Unpack it, and name the model inside.")
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:  # ids and numbers are ASCII, so a wrong guess can spoil only notes and display names
        return data.decode("cp1252", errors="replace")
    except (LookupError, UnicodeError):
        raise OptionError(f"The model file {path!r:.200} declares the unknown encoding {encoding!r}.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})""", data)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else "utf-8"


def tidied(text: str) -> str:
    """Without a byte-order mark, and with one kind of line end."""
    if "\0" in text:  # the C libraries would take it for the end
        raise OptionError("The model holds a NUL character, so it is not text.")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff"))
