"""Writing files so that a failure never leaves half of one."""

import os
import uuid
from pathlib import Path

from scdkit.errors import ScdkitError


def write_atomically(path: str | os.PathLike[str], text: str) -> Path:
    """Replace `path` with `text` in one step, making its folder if need be."""
    target = Path(path)
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ScdkitError(f"Cannot write {target}: {error.strerror}.") from error
    return target
