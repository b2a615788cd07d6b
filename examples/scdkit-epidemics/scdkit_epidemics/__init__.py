"""An SEIR drift and a dictionary of demographic noise for scdkit."""

from scdkit_epidemics.demographic import Demographic
from scdkit_epidemics.seir import SEIR

__all__ = ["SEIR", "Demographic"]
