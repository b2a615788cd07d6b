"""What the neural baselines share that needs no JAX."""

from abc import ABC

from scdkit import Baseline, OptionError


class JaxBaseline(Baseline, ABC):
    requires = ("jax", "optax")
    install = 'pip install "scdkit[neural]"'


class DivergedError(OptionError):
    """Training gave no finite loss, so there is no graph to report."""
