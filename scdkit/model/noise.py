"""A solver's fitted noise amplitudes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from scdkit.arrays import Floats


@dataclass(frozen=True)
class Term:
    """One summand of an amplitude. The intercept is the feature "1", with no causes."""

    effect: str
    feature: str
    causes: tuple[str, ...]
    coefficient: float
    standard_error: float | None


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The terms, each variable's median floor where it is a notable part of the variance (else 0), and for each step
    and variable the residual and its fitted standard deviation.
    """

    terms: tuple[Term, ...]
    floors: tuple[float, ...]
    residuals: Floats
    amplitudes: Floats

    def written(self, variables: Sequence[str]) -> Iterator[str]:
        """Each variable's amplitude as a formula; empty where it has no noise."""
        for name, floor in zip(variables, self.floors, strict=True):
            total = ""
            for term in (term for term in self.terms if term.effect == name):
                sign = (" - " if total else "-") if term.coefficient < 0 else " + " * bool(total)
                factor = f"*{term.feature}" if term.causes or term.feature != "1" else ""
                total += f"{sign}{abs(term.coefficient):.4g}{factor}"
            if floor:
                yield f"sqrt(({total})^2 + {floor:.4g})" if total else f"sqrt({floor:.4g})"
            else:
                yield total and f"({total})"
