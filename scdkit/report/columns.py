"""Plain-text tables."""

from rich.cells import cell_len


def aligned(rows: list[list[str]]) -> list[str]:
    """A line for each row, padded by the width that a terminal gives each character."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]
