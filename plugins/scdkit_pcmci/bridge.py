"""Handing data to tigramite."""

import pkgutil
from abc import ABC
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Gt, Lt
from numpy.typing import NDArray

from scdkit import Baseline, Context, DataError

Floats = NDArray[np.float64]
Level = Annotated[float, Gt(0), Lt(1)]
TestName = Literal["parcorr", "robust_parcorr", "parcorr_wls", "cmiknn"]
_MISSING = float(np.finfo(float).max)  # tigramite refuses NaN itself, and scdkit refuses data this large
_TESTS = {"parcorr": "ParCorr", "robust_parcorr": "RobustParCorr", "parcorr_wls": "ParCorrWLS", "cmiknn": "CMIknn"}
NO_ANSWER = (
    "Some of PCMCI's tests have no answer: there are too few steps for so many conditions, or a column hardly ever "
    "changes. Use fewer columns or lags."
)


class TigramiteBaseline(Baseline, ABC):
    requires = ("tigramite",)
    install = 'pip install "scdkit[pcmci]"'


def independence_test(name: TestName, context: Context, samples: int) -> Any:
    test = pkgutil.resolve_name(f"tigramite.independence_tests.{name}:{_TESTS[name]}")
    if name != "cmiknn":
        return test(seed=context.seed)
    # Tigramite's own estimate of the shuffled blocks' length fails on numpy 2.4, so it gets the cube-root rule.
    return test(seed=context.seed, workers=context.n_jobs, sig_blocklength=round(samples ** (1 / 3)))


def analysis(runs: Sequence[Floats], history: int, test: Any) -> Any:
    """Tigramite's PCMCI object over runs whose first `history` rows serve only as lagged values.

    Its "multiple" mode gives the same samples, but loops over the runs in every test. Each test leaves out the
    samples in which one of its own cells is NaN.
    """
    from tigramite.data_processing import DataFrame
    from tigramite.pcmci import PCMCI

    positions = np.concatenate([np.arange(len(run)) for run in runs])
    values = np.concatenate(runs)
    gaps = np.isnan(values)
    flag = _MISSING if gaps.any() else None
    frame = DataFrame(
        np.where(gaps, _MISSING, values), missing_flag=flag, reference_points=np.flatnonzero(positions >= history)
    )
    return PCMCI(frame, test)


def answered(p_values: Floats) -> Floats:
    """The p-values, unless one is NaN, which tigramite would read as no link."""
    if np.isnan(p_values).any():
        raise DataError(NO_ANSWER)
    return p_values
