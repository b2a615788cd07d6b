"""Users' names as matplotlib text: short enough, never mathtext, and in a font that has their letters."""

import math
import os
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from rich.cells import cell_len

LETTER_WIDTH = 0.6  # of the font size


def width_of(text: str) -> int:
    """Of the widest line, in Latin letters; an East Asian character takes two."""
    return max(map(cell_len, text.split("\n")))


def shortened(name: object, width: int = 26) -> str:
    """One line, cut in the middle, since long names often differ only at one end."""
    text = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs", "Cn") else letter for letter in str(name))
    kept = min(len(text), width)
    while width_of(cut := text if kept == len(text) else f"{text[: kept - kept // 2]}…{text[-(kept // 2) :]}") > width:
        kept -= 1
    return cut


def labels_of(names: Iterable[object], width: int = 26, lines: int = 1) -> list[str]:
    """Names wrapped to about this many lines. Those that a cut would make alike show the part that differs."""
    whole, room = [str(name) for name in names], width * lines
    short = [shortened(name, room) for name in whole]
    alike = defaultdict(list)
    for index, label in enumerate(short):
        alike[label].append(index)
    for group in (group for group in alike.values() if len(group) > 1):
        namesakes = [whole[index] for index in group]
        start = max(_shared_start(namesakes) - 3, 0)
        end = max(_shared_start([name[::-1] for name in namesakes]) - 3, 0)
        for index, name in zip(group, namesakes, strict=True):
            head = name[:start] if start <= room // 4 else f"{name[: room // 4]}…"
            short[index] = shortened(head + name[start : len(name) - end] + ("…" if end else ""), room)
    return [_wrapped(label, width) for label in short]


def _shared_start(names: list[str]) -> int:
    return len(os.path.commonprefix(names))  # noqa: RUF071  # these are no paths


def _wrapped(label: str, width: int) -> str:
    taken = width_of(label)
    return label if taken <= width else textwrap.fill(label, math.ceil(width * len(label) / taken))


def thinning(count: int, points: float, size: float) -> int:
    """Every how many of `count` labels fit along a length, at this font size."""
    return max(1, math.ceil(count * size * 1.05 / points))


def lettering(labels: Sequence[str]) -> dict[str, Any]:
    """Text properties that show these labels as they are written."""
    families = list(rcParams["font.family"])
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = {ord(letter) for label in labels for letter in label if not letter.isascii()} - _letters_in(usual)
    for font in _upright_fonts() if lacking else ():
        if covered := lacking & _letters_in(font.fname):
            families.append(font.name)
            if not (lacking := lacking - covered):
                break
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def _upright_fonts() -> list[font_manager.FontEntry]:
    fonts = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    # Last Resort draws a placeholder for every letter, and the cm fonts hold TeX's symbols in the place of letters.
    usable = (font for font in fonts if not font.name.startswith(("Last Resort", "cm")))
    return sorted(usable, key=lambda font: ("Sans" not in font.name, font.name))


@cache
def _letters_in(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts outlives the fonts
        return frozenset()
