"""DYNOTEARS: our implementation, and a bridge to the original in causalnex."""

from scdkit_dynotears.baseline import Dynotears
from scdkit_dynotears.bridge import DynotearsCausalnex

__all__ = ["Dynotears", "DynotearsCausalnex"]
