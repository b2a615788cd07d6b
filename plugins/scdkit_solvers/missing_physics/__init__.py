"""The missing physics: sparse Bayesian selection of drift terms. docs/missing-physics-method.md has the formulas."""
