"""Pictures. Each function draws on `ax`, or on a new pyplot figure without it, and returns the axes."""

from scdkit.plots.background_shape import background
from scdkit.plots.heat_map import edge_scores
from scdkit.plots.model_fit import residuals
from scdkit.plots.network import graph
from scdkit.plots.paths import phase_portrait, trajectories
from scdkit.plots.physics_fit import drift_fit
from scdkit.plots.runs import comparison
from scdkit.plots.states import state

__all__ = [
    "background",
    "comparison",
    "drift_fit",
    "edge_scores",
    "graph",
    "phase_portrait",
    "residuals",
    "state",
    "trajectories",
]
