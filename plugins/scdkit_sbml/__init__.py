"""Drifts from SBML files and Antimony reaction lists."""

from scdkit_sbml.drifts import SBML, Antimony

__all__ = ["SBML", "Antimony"]
