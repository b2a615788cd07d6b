"""How far a result can be trusted: the one verdict that the text, the notebook, the JSON and the page all give."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, Self

from scdkit.phrases import counted, joined
from scdkit.results.finding import Finding
from scdkit.results.result import Result

_FAULTS = {
    "held_out": "noise edges that predict nothing",
    "drift": "unexplained drift",
    "sampling": "coarse sampling",
    "scale": "noise of the wrong size",
    "tails": "heavy tails",
    "autocorrelation": "correlated residuals",
    "volatility": "unexplained variance",
    "observation_noise": "observation noise",
    "dictionary": "noise of another form",
    "innovation_autocorrelation": "correlated innovations",
    "innovation_tails": "heavy-tailed innovations",
    "innovation_volatility": "innovations of changing size",
    "noise": "the fit of the noise",
}


@dataclass(frozen=True)
class Verdict:
    """The warnings, and the checks by their outcome. `doubts` has those too that were issued as a warning."""

    warnings: tuple[str, ...]
    doubts: tuple[Finding, ...]
    unchecked: tuple[Finding, ...]
    passed: tuple[Finding, ...]

    @classmethod
    def of(cls, result: Result) -> Self:
        doubts, unchecked, passed = (
            tuple(finding for finding in result.diagnostics if finding.status == status)
            for status in ("doubt", "not checked", "ok")
        )
        return cls(tuple(text for text in result.warnings if text not in map(str, doubts)), doubts, unchecked, passed)

    @property
    def tone(self) -> Literal["doubt", "unchecked", "fine"]:
        if self.warnings or self.doubts:
            return "doubt"
        return "unchecked" if self.unchecked or not self.passed else "fine"

    def __str__(self) -> str:
        concerns = [f"the checks found {_faults(self.doubts)}"] if self.doubts else []
        if self.warnings:
            concerns.append(
                f"there {'is' if len(self.warnings) == 1 else 'are'} {counted(len(self.warnings), 'warning')}"
            )
        sentences = [f"Treat this with care: {'; '.join(concerns)}."] if concerns else []
        ran = len(self.doubts) + len(self.passed)
        if not ran:
            sentences.append("No check of the fit could run." if self.unchecked else "The fit was not checked.")
        elif self.unchecked:
            others = "" if self.doubts else f"; the {'other' if ran == 1 else 'others'} passed"
            sentences.append(f"{len(self.unchecked)} of {ran + len(self.unchecked)} checks could not run{others}.")
        elif not concerns:
            sentences.append(f"The fit passed all {ran} checks, with no warning.")
        return " ".join(sentences)

    def not_checked(self) -> list[str]:
        """A sentence for each reason why checks could not run."""
        by_reason = defaultdict(list)
        for finding in self.unchecked:
            by_reason[finding.message.partition(": ")[2]].append(finding)
        return [
            own[0].message if len(own) == 1 else f"Not checked for {_faults(tuple(own))}: {reason}"
            for reason, own in by_reason.items()
        ]


def _faults(findings: tuple[Finding, ...]) -> str:
    return joined([_FAULTS.get(each.check, each.check.replace("_", " ")) for each in findings], len(findings))
