"""What every picture shares: new axes, colours and legends."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from scdkit.plots.labels import lettering

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE = "#cc79a7"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, "#56b4e9", "#222222", "#999999")
GREY, INK, PALE = "#8a8f98", "#39424e", "#eef2f7"


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def size_in_points(ax: Axes) -> tuple[float, float]:
    """The room that the axes have. A layout engine will yet hand them the figure's default margins."""
    box, figure = ax.get_position(original=True), ax.figure
    scale = (1.15 if figure.figure.get_layout_engine() else 1.0) * 72 / figure.dpi
    return box.width * figure.bbox.width * scale, box.height * figure.bbox.height * scale


def open_frame(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)


def set_title(ax: Axes, title: str, size: float = 9, pad: float | None = None) -> None:
    ax.set_title(title, loc="left", fontsize=size, pad=pad, **lettering([title]))


def legend_above(ax: Axes, columns: int) -> None:
    """On the right, opposite the title."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, fontsize=8, frameon=False, borderaxespad=0)


def legend_beside(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    # Labels are set afterwards: matplotlib drops an entry whose label starts with an underscore.
    legend = ax.legend(handles, ["-"] * len(labels), loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, fontsize=9, **lettering(labels))
