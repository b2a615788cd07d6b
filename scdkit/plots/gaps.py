"""How far each of several rivals falls behind the best."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from scdkit.arrays import Bools, Floats
from scdkit.plots.canvas import BLUE, GREY, RED, open_frame
from scdkit.plots.labels import labels_of, lettering


def draw_gaps(ax: Axes, names: Sequence[str], gaps: Floats, errors: Floats, worse: Bools) -> None:
    """From the top down, each with two standard errors. A rival with no finite gap keeps its row, empty."""
    rows, labels = np.arange(len(names)), labels_of(names, 48, lines=2)
    ax.axvline(0, color=GREY, linewidth=1)
    for chosen, colour in ((worse, RED), (~worse, BLUE)):
        shown = chosen & np.isfinite(gaps)
        ax.hlines(rows[shown], gaps[shown] - 2 * errors[shown], gaps[shown] + 2 * errors[shown], colour)
        ax.plot(gaps[shown], rows[shown], "o", color=colour)
    ax.set_yticks(rows, labels, fontsize=9, **lettering(labels))
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="held-out score less the best, with two standard errors")
    open_frame(ax)
