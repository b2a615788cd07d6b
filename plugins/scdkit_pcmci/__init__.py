"""Constraint-based baselines on tigramite, which is imported only when one is fitted."""

from scdkit_pcmci.latent import LPCMCI
from scdkit_pcmci.means import PCMCI, PCMCIPlus
from scdkit_pcmci.variance import PCMCIVariance

__all__ = ["LPCMCI", "PCMCI", "PCMCIPlus", "PCMCIVariance"]
