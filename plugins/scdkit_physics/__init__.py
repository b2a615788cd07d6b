"""Drifts for well-known systems, and the paper's COVID-19 study."""
