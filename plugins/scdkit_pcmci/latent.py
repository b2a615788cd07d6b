"""LPCMCI, which allows for hidden causes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scdkit_pcmci.bridge import Level
from scdkit_pcmci.means import OnLevels


@dataclass(frozen=True)
class LPCMCI(OnLevels):
    """LPCMCI (Gerhardus and Runge, 2020), run by tigramite. The graph is the union over lags.

    A link that it puts down to a hidden cause is no edge.

    Args:
        test: The conditional independence test: parcorr, robust_parcorr, parcorr_wls or cmiknn.
        lags: The longest lag, in rows.
        contemporaneous: Also test lag 0.
        unoriented: Count a link that may be a cause or a hidden one, in "both" directions if neither is ruled out; or
            "drop" it.
        alpha: The level of every test; tigramite calls it pc_alpha.
    """

    alpha: Level = 0.05

    def _run(self, pcmci: Any, **shared: int | None) -> Any:
        from tigramite import lpcmci

        results = lpcmci.LPCMCI(pcmci.dataframe, pcmci.cond_ind_test).run_lpcmci(**shared, pc_alpha=self.alpha)
        marks = results["graph"]
        marks[marks == "o->"] = "-->" if self.unoriented == "both" else "<->"
        return results | {"val_matrix": np.nan_to_num(results["val_matrix"], posinf=0.0, neginf=0.0)}
