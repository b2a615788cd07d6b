"""The paper's COVID-19 study: from Johns Hopkins (JHU CSSE) case counts to the noise graph of an SIR model."""

from scdkit_physics.covid.compartments import sir_series
from scdkit_physics.covid.findings import CovidStudy
from scdkit_physics.covid.study import run_study

__all__ = ["CovidStudy", "run_study", "sir_series"]
