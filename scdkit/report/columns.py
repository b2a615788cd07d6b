"""Plain-text tables."""

import re

from rich.cells import cell_len


def aligned(rows: list[list[str]]) -> list[str]:
    """A line for each row, padded by the width that a terminal gives each character."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
