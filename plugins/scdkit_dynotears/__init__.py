"""DYNOTEARS: our implementation, and a bridge to the original in causalnex."""

from scdkit_dynotears.baseline import Dynotears

__all__ = ["Dynotears"]
