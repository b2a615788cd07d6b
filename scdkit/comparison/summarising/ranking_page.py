"""The report of a ranking: its verdict, the drifts in order, and how far apart they are."""

import pandas as pd

from scdkit.comparison.storing.record import HELD_OUT
from scdkit.comparison.summarising.outputs import Sections
from scdkit.comparison.summarising.ranking import SCORES_MEAN, UNSCORED, WORSE, conclusion, ranking_table

_PHYSICS = HELD_OUT[1]


def ranking_sections(table: pd.DataFrame) -> Sections:
    from matplotlib.figure import Figure

    from scdkit.plots.gaps import draw_gaps

    cells, pictures = ranking_table(table), []
    cells.insert(0, "rank", ["" if verdict == UNSCORED else str(k) for k, verdict in enumerate(table["verdict"], 1)])
    if (table["verdict"] != UNSCORED).sum() > 1:
        pictures.append(Figure((9, 1 + 0.5 * len(table)), layout="constrained"))
        gaps, errors = (table[f"{_PHYSICS}_{part}"].to_numpy() for part in ("difference", "se"))
        draw_gaps(pictures[0].add_subplot(), list(table["drift"]), gaps, errors, table["verdict"].eq(WORSE).to_numpy())
    remarks = table.loc[table["remarks"] != "", ["drift", "remarks"]]
    return {
        "Ranking": [conclusion(table), cells, *pictures, SCORES_MEAN],
        "Remarks on the fits": [remarks] if len(remarks) else [],
    }
