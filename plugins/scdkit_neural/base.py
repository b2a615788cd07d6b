"""What the neural baselines share that needs no JAX."""

from abc import ABC

import numpy as np
from numpy.typing import NDArray

from scdkit import Baseline, OptionError

Floats = NDArray[np.float64]


class JaxBaseline(Baseline, ABC):
    requires = ("jax", "optax")
    install = 'pip install "scdkit[neural]"'


class DivergedError(OptionError):
    """Training gave no finite loss, so there is no graph to report."""
