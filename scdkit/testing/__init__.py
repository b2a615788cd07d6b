"""Conformance checks for plugin authors. `scdkit plugins --check` runs the same ones."""

from scdkit.testing.conformance import Outcome, assert_conforms, run_checks

__all__ = ["Outcome", "assert_conforms", "run_checks"]
