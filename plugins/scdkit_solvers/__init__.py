"""The default solver, the paper's solver, and the empty graph that any method should beat."""
