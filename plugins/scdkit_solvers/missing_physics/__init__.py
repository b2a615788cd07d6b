"""Sparse selection of the drift terms that the told physics lacks."""
