"""The score of every possible edge."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from scdkit.plots.canvas import ORANGE, axes_or_new, size_in_points
from scdkit.plots.labels import labels_of, lettering, thinning, width_of
from scdkit.results.result import Result

_MOST_WITH_NUMBERS = 8
_MOST_WITH_DOTS = 60


def edge_scores(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the edge scores as a heat map, effects in rows and causes in columns, and mark the selected edges.

    Args:
        result: What `discover` returned. For a method with no scores, its decisions are drawn.
        ax: Where to draw.
    """
    selected, count = result.adjacency.to_numpy(), len(result.variables)
    scores = (selected if result.scores is None else result.scores.to_numpy()).astype(float)
    meaning = "selected" if result.scores is None else "probability" if result.scores_are_probabilities else "score"
    low, high = min(scores.min(), 0.0), scores.max() if meaning == "score" and scores.max() > 0 else 1.0
    ax = axes_or_new(ax, (6, 5) if count <= 12 else (8.5, 7.5))
    image = ax.imshow(scores, cmap="Blues", vmin=low, vmax=high, interpolation="none", aspect="auto")
    ax.figure.colorbar(image, ax=ax, pad=0.02, aspect=30, label=meaning)

    labels = (
        labels_of(result.variables, 17, lines=3)
        if count <= 4
        else labels_of(result.variables, 22 if count <= 12 else 32)
    )
    side = 0.7 * min(size_in_points(ax))
    size = float(np.clip(0.8 * side / count, 6, 9))
    every, style = thinning(count, side, size), {"fontsize": size, **lettering(labels)}
    upright = max(map(width_of, labels)) * 0.7 * size < every * side / count
    slant: dict[str, Any] = (
        {} if upright else {"rotation": 45 if 4 < count <= 12 else 90, "ha": "right", "va": "center"}
    )
    ax.set_xticks(range(0, count, every), labels[::every], rotation_mode="anchor", **style, **slant)
    ax.set_yticks(range(0, count, every), labels[::every], **style)
    ax.set(xlabel="cause", ylabel="effect")

    effects, causes = np.nonzero(selected)
    if count <= _MOST_WITH_NUMBERS:
        for (effect, cause), score in np.ndenumerate(scores):
            ink = "white" if score - low > 0.55 * (high - low) else "black"
            text = f"{score:.2f}" if 0.1 <= high < 10 else f"{score:.0f}" if 10 <= high < 1e4 else f"{score:.1g}"
            ax.text(cause, effect, text, color=ink, ha="center", va="center", fontsize=min(10, side / count / 4.5))
    if count <= _MOST_WITH_DOTS and len(effects):
        aside = 0.33 * (count <= _MOST_WITH_NUMBERS)
        dots = ax.scatter(causes + aside, effects - aside, min(6, 0.4 * side / count) ** 2, ORANGE, linewidths=0)
        ax.legend(
            [dots],
            ["selected"],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            borderaxespad=0,
            handletextpad=0,
        )
    return ax
