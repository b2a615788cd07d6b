"""Granger causality in a vector autoregression."""

from scdkit_granger.baseline import Granger

__all__ = ["Granger"]
