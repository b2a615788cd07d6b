"""Whether the residuals are as large as the model says."""

import numpy as np
from matplotlib.axes import Axes

from scdkit.errors import OptionError
from scdkit.plots.canvas import BLUE, GREY, RED, axes_or_new, open_frame
from scdkit.plots.labels import lettering, shortened
from scdkit.results.result import Result
from scdkit.series.names import column_index

_MOST_DOTS = 3_000
_MOST_POOLED = 500_000
_MOST_BINS, _FEWEST_IN_A_BIN = 12, 25


def residuals(result: Result, *, variable: str | int | None = None, ax: Axes | None = None) -> Axes:
    """Draw each residual's size against its fitted amplitude. Where the model fits, the binned sizes follow the line.

    Args:
        result: What `discover` returned for a solver; a baseline fits no amplitudes.
        variable: One column, by name or position. By default all are pooled, each divided by its typical amplitude.
        ax: Where to draw.
    """
    if result.residuals is None or result.amplitudes is None:
        raise OptionError(f"The baseline {result.method} fits no noise amplitudes. Use a solver, such as lifted.")
    residuals, fitted = result.residuals.to_numpy(), result.amplitudes.to_numpy()
    if variable is None:
        rows = slice(None, None, -(-residuals.size // _MOST_POOLED))
        typical = np.sqrt(np.mean(np.nan_to_num(fitted[rows]) ** 2, axis=0))
        noisy = typical > 0
        sizes, amplitudes = ((values[rows][:, noisy] / typical[noisy]).ravel("F") for values in (residuals, fitted))
        title = "all variables, each scaled"
    else:
        column = column_index(variable, result.variables)
        sizes, amplitudes = residuals[:, column], fitted[:, column]
        title = shortened(result.variables[column], 32)
    sizes, amplitudes = sizes[np.isfinite(sizes)], amplitudes[np.isfinite(sizes)]
    ax = axes_or_new(ax, (5.2, 4.2))
    shown = slice(None, None, -(-len(sizes) // _MOST_DOTS) or 1)
    ax.scatter(amplitudes[shown], np.abs(sizes[shown]), 4, GREY, alpha=0.35, lw=0, rasterized=True, label="one step")
    if len(sizes):
        # Bins are cut at values, not at ranks, so that a constant amplitude gives one bin.
        count = int(np.clip(len(sizes) // _FEWEST_IN_A_BIN, 1, _MOST_BINS))
        bins = np.searchsorted(np.quantile(amplitudes, np.arange(1, count) / count), amplitudes)
        counts = np.bincount(bins)
        fitted, seen = (np.sqrt(np.bincount(bins, v**2)[counts > 0] / counts[counts > 0]) for v in (amplitudes, sizes))
        ax.plot(fitted, seen, "o", color=BLUE, markersize=5, zorder=3, label="root mean square")
    ax.axline((0, 0), slope=1, color=RED, linewidth=1, label="perfect fit")
    ax.set(xlabel="fitted amplitude", ylabel="residual size", xlim=(0, None), ylim=(0, None))
    ax.set_title(title, fontsize=10, **lettering([title]))
    ax.legend(loc="upper left", fontsize=8, frameon=False)
    open_frame(ax)
    return ax
