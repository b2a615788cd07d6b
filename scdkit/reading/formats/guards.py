"""Files that are too large or damaged, as errors of ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from scdkit.errors import DataError, ScdkitError
from scdkit.reading.options import MAX_BYTES


@contextmanager
def damage_reported(label: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (ScdkitError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has errors of its own, and a Rust panic is no Exception
        raise DataError(f"Cannot read {label} as a {kind}; is it damaged or locked? ({error})") from error


def check_bytes(size: int, label: str) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{label} holds more than the limit of {MAX_BYTES:,} bytes. Split it, or pass an array.")
