"""The sentences that a report opens with: what drives what, what the physics lacks, and how far to trust it."""

from collections.abc import Iterator, Sequence

import pandas as pd

from scdkit.phrases import counted, listed
from scdkit.results.finding import Finding
from scdkit.results.result import Result

STATUSES = ("doubt", "not checked", "ok")
_MOST_NAMED = 6
_SURE = 0.95


def headline(result: Result) -> str:
    noun = f"{result.channel} edge" if result.channel in ("noise", "drift") else "edge"
    return f"{counted(int(result.adjacency.to_numpy().sum()), noun)} among {counted(len(result.variables), 'variable')}"


def by_concern(findings: Sequence[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: STATUSES.index(finding.status))


def summary_of(result: Result, findings: Sequence[Finding] = ()) -> list[str]:
    edges = result.edges.sort_values("score", ascending=False, kind="stable")
    if result.channel is None:
        found = f"finds {_arrows(edges)}" if len(edges) else "finds no edge"
        return [
            f"The baseline {result.method} {found}. It does not say whether an edge acts on the drift or the noise."
        ]
    return [*_noise(result, edges), *_physics(result), *_background(result), " ".join(_trust(result, edges, findings))]


def _arrows(edges: pd.DataFrame) -> str:
    return listed([f"{cause} → {effect}" for cause, effect in zip(edges.cause, edges.effect, strict=True)], _MOST_NAMED)


def _noise(result: Result, edges: pd.DataFrame) -> Iterator[str]:
    if result.channel == "drift":
        return
    edges = edges[edges.kind != "drift"] if "kind" in edges else edges
    reactions = result.reaction_noise
    if len(reactions):
        yield f"The reactions' own noise shows in {listed(list(reactions.effect), _MOST_NAMED)}."
        given = {(cause, term.effect) for term in result.terms.to_records() for cause in term.causes}
        edges = edges.loc[[pair in given for pair in zip(edges.cause, edges.effect, strict=True)]]
    if not len(edges):
        yield (
            "Nothing else was found to drive the noise." if len(reactions) else "Nothing was found to drive the noise."
        )
        return
    clauses: list[str] = []
    for effect, own in edges.groupby("effect", sort=False):
        causes = _joined(["its own level" if cause == effect else cause for cause in own.cause])
        clauses.append(f"that of {effect} on {causes}" if clauses else f"noise of {effect} depends on {causes}")
    rest = len(clauses) - _MOST_NAMED
    more = f"; and so for {counted(rest, 'more variable')}" if rest > 0 else ""
    yield f"{'Beyond that, the' if len(reactions) else 'The'} {'; '.join(clauses[:_MOST_NAMED])}{more}."


def _joined(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if 1 < len(names) <= _MOST_NAMED else listed(names, _MOST_NAMED)


def _couplings(result: Result) -> pd.DataFrame:
    """The edges of the missing physics between different variables, surest first."""
    pairs = result.missing_physics.sort_values("probability", ascending=False, kind="stable").explode("causes")
    pairs = pairs.dropna(subset="causes").rename(columns={"causes": "cause", "probability": "score"})
    return pairs.loc[pairs.cause != pairs.effect, ["cause", "effect", "score"]].drop_duplicates(["cause", "effect"])


def _physics(result: Result) -> Iterator[str]:
    if result.drift_dictionary is None:  # saved before the missing physics was kept
        return
    told, terms = result.drift != "zero", result.missing_physics
    couplings = _couplings(result)
    alone = [name for name in result.variables if name in set(terms.effect) - set(couplings.effect)]
    parts = []
    if len(couplings):
        parts.append(f"{'the coupling' if len(couplings) == 1 else 'the couplings'} {_arrows(couplings)}")
    if alone:
        parts.append(f"a drift of its own for {listed(alone, _MOST_NAMED)}")
    if parts:
        yield f"{'The told physics lacks' if told else 'No physics was told. The data shows'} {', and '.join(parts)}."
    elif not (result.background.channel == "drift").any():
        yield "The data shows nothing that the told physics lacks." if told else "The data shows no drift."


def _background(result: Result) -> Iterator[str]:
    """One sentence. All the shifts share a clause, and so do the drivers."""
    table, clauses = result.background, []
    for _, own in table.groupby(table["name"].where(table.kind == "cycle", table.kind), sort=False):
        kind, count = own.kind.iloc[0], own["name"].nunique()
        pushed, scaled = (
            _joined([name for name in result.variables if name in set(own.variable[own.channel == channel])])
            for channel in ("drift", "noise")
        )
        subject, verbs = f"a {own['name'].iloc[0]}", ("moves", "scales")
        if kind == "driver":
            subject, verbs = "something unmeasured", ("drives", "scales")
        elif kind == "wander":
            subject = "slow wander"
        elif kind == "run":
            subject, verbs = "the runs", ("differ in the level of", "differ in")
        elif count > 1:
            subject, verbs = counted(count, kind), ("move", "scale")
        noise = f"{verbs[1]} {'its' if own.variable.nunique() == 1 else 'their'} noise"
        if scaled != pushed:
            noise = f"{verbs[1]} the noise of {scaled}"
        actions = [f"{verbs[0]} {pushed}"] * bool(pushed) + [noise] * bool(scaled)
        clauses.append(f"{subject} {', and '.join(actions)}")
    if clauses:
        sentence = "; ".join(clauses[:_MOST_NAMED]) + "; and more" * (len(clauses) > _MOST_NAMED)
        yield f"{sentence[0].upper()}{sentence[1:]}. That is background, and no edge."


def _trust(result: Result, edges: pd.DataFrame, findings: Sequence[Finding]) -> Iterator[str]:
    if result.channel == "noise" and len(couplings := _couplings(result)):
        edges = pd.concat([edges, couplings]) if len(edges) else couplings
    if result.scores_are_probabilities and len(edges):
        unsure = edges[edges.score < _SURE]
        yield (
            f"Under 95% sure: {_arrows(unsure)}." if len(unsure) else "If the model holds, every edge is over 95% sure."
        )
    if result.ambiguities:
        yield "Some causes cannot be told apart."
    doubts = sum(finding.status == "doubt" and finding.message not in result.warnings for finding in findings)
    unchecked = sum(not finding.checked for finding in findings)
    concerns = [
        noun if count == 1 else counted(count, noun)
        for count, noun in ((len(result.warnings), "warning"), (doubts, "doubt"))
        if count
    ]
    if concerns:
        yield f"Read the {' and '.join(concerns)} before you rely on this."
    elif len(findings) > unchecked:
        yield "No check of the fit objects."
    else:
        yield "There are no warnings."
    if unchecked:
        yield f"{unchecked} of {counted(len(findings), 'check')} could not run."
