"""What a report opens with: how well the physics fits, what drives what, and what the physics lacks."""

from collections.abc import Iterator

import numpy as np

from scdkit.arrays import Bools, Floats
from scdkit.phrases import counted, joined, listed
from scdkit.report.facts import parameter_list
from scdkit.report.required import required_sentences
from scdkit.report.verdict import Verdict
from scdkit.results.edge_kinds import EdgeKinds, decays_plainly
from scdkit.results.result import Result

_MOST_NAMED = 6
_MOST_SHARES = 3  # more would not fit a headline
_SURE = 0.95


def headline(result: Result) -> str:
    """The fit of the user's physics if there was one, then the edges that were found, plain decay apart."""
    edges, variables = EdgeKinds.of(result), counted(len(result.variables), "variable")
    counts = {"noise edge" if result.channel else "edge": int(edges.noise.sum()), "drift edge": int(edges.drift.sum())}
    found = [counted(count, noun) for noun, count in counts.items() if count]
    required = f", beside {counted(int(edges.required.sum()), 'required edge')}" if edges.required.any() else ""
    if result.explained:
        return f"The fitted drift explains {_shares(result)}" + (f", with {joined(found)}{required}" if found else "")
    if result.channel == "noise" and found and not edges.noise.any():
        found.append("no noise edge")
    nothing = f"No {result.channel} edge found" if result.channel in ("noise", "drift") else "No edge found"
    return f"{joined(found) or nothing} {'among' if len(result.variables) > 1 else 'in'} {variables}{required}"


def _shares(result: Result) -> str:
    shares = result.explained
    if len(shares) > _MOST_SHARES:
        return f"{min(shares.values()):.0%} to {max(shares.values()):.0%} of the motion of {len(shares)} variables"
    return joined(
        [f"{share:.0%} of {'that' if k else 'the motion'} of {name}" for k, (name, share) in enumerate(shares.items())]
    )


def summary_of(result: Result, verdict: Verdict) -> list[str]:
    """Findings are stated as facts only where every check passed."""
    edges, sure = EdgeKinds.of(result), verdict.tone == "fine"
    if result.channel is None:
        found = _arrows(result, edges.noise, edges.noise_scores) or "no edge"
        return [
            f"The baseline {result.method} finds {found}. "
            "It does not say whether an edge acts on the drift or the noise.",
            *required_sentences(result),
        ]
    noise, physics = list(_noise(result, edges, sure)), list(_physics(result, edges, sure))
    return [
        *_parameters(result),
        *(noise + physics if edges.noise.any() else physics + noise),
        *required_sentences(result),
        *_background(result),
        *_least_sure(result, edges, sure),
    ]


def _surest_first(mask: Bools, scores: Floats | None) -> list[list[int]]:
    """Each edge's effect and cause."""
    pairs = np.argwhere(mask)
    return list((pairs if scores is None else pairs[np.argsort(-scores[mask], kind="stable")]).tolist())


def _arrows(result: Result, mask: Bools, scores: Floats | None) -> str:
    names = result.variables
    return listed([f"{names[cause]} → {names[effect]}" for effect, cause in _surest_first(mask, scores)], _MOST_NAMED)


def _parameters(result: Result) -> Iterator[str]:
    if result.fitted_parameters:
        yield f"The fitted parameters are {parameter_list(result, _MOST_NAMED)}."


def _noise(result: Result, edges: EdgeKinds, sure: bool) -> Iterator[str]:
    if result.channel == "drift":
        return
    reactions, names, found = result.reaction_noise, result.variables, edges.noise
    if len(reactions):
        yield f"The reactions' own noise shows in {listed(list(reactions.effect), _MOST_NAMED)}."
        assert result._model is not None
        assert result._model.noise is not None
        found = found & result._model.noise.amplitude.edges()
    if not found.any():
        others = len(reactions) > 0 or any(result.terms.causes)  # the latter are required
        yield f"Nothing {'else ' * others}was found to drive the noise."
        return
    causes: dict[int, list[str]] = {}
    for effect, cause in _surest_first(found, edges.noise_scores):
        causes.setdefault(effect, []).append("its own level" if cause == effect else names[cause])
    alone = [names[effect] for effect in sorted(causes) if causes[effect] == ["its own level"]]
    clauses = [
        (names[effect], joined(own, _MOST_NAMED)) for effect, own in causes.items() if names[effect] not in alone
    ]
    rest, clauses = len(clauses) - _MOST_NAMED, clauses[:_MOST_NAMED]
    if alone:
        clauses.append((f"{'each of ' * (len(alone) > 1)}{joined(alone, _MOST_NAMED)}", "its own level"))
    opening = f"{'Beyond that, the' if len(reactions) else 'The'} noise of {clauses[0][0]}"
    parts = [f"{opening} {'depends' if sure else 'seems to depend'} on {clauses[0][1]}"]
    parts += [f"that of {effect} on {own}" for effect, own in clauses[1:]]
    yield "; ".join(parts) + (f"; and that of {counted(rest, 'more variable')} on others." if rest > 0 else ".")


def _physics(result: Result, edges: EdgeKinds, sure: bool) -> Iterator[str]:
    if result.drift_dictionary is None:  # saved before the missing physics was kept
        return
    told, terms, parts = result.drift != "zero", result.missing_physics, list(_drift_findings(result, edges))
    found = f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else "".join(parts)
    if found and told:
        yield f"The told physics {'lacks' if sure else 'seems to lack'} {found}."
    elif found:
        yield f"No physics was told. The data {'shows' if sure else 'suggests'} {found}."
    elif terms.empty and not (result.background.channel == "drift").any():
        if result._states:
            yield "No outside column was found in the told system's drift. Terms in its own states were not sought."
            return
        yield "Nothing was found that the told physics lacks." if told else "No drift was found."


def _drift_findings(result: Result, edges: EdgeKinds) -> Iterator[str]:
    """Every drift edge that the headline counts, and what drives a variable that has no coupling."""
    names, terms = np.array(result.variables), result.missing_physics
    couplings = edges.drift & ~np.eye(len(names), dtype=bool)
    required = edges.required.any(axis=1) & (result.channel != "noise")
    alone = np.isin(names, terms.effect) & ~couplings.any(axis=1) & ~required
    varying, decaying = np.isin(names, terms.effect[terms.causes.map(len) > 0]), decays_plainly(result)
    if couplings.any():
        yield f"the coupling{'s' * int(couplings.sum() > 1)} {_arrows(result, couplings, edges.drift_scores)}"
    if loops := names[edges.drift.diagonal() | (alone & varying & ~decaying)].tolist():
        yield f"the dependence of {joined(loops, _MOST_NAMED)} on {'their' if len(loops) > 1 else 'its'} own past"
    for phrase, own in (("the decay of", alone & decaying), ("a constant rate of change in", alone & ~varying)):
        if own.any():
            yield f"{phrase} {joined(names[own].tolist(), _MOST_NAMED)}"


def _background(result: Result) -> Iterator[str]:
    """One sentence. All the shifts share a clause, and so do the drivers."""
    table, clauses = result.background, []
    for _, own in table.groupby(table["name"].where(table.kind == "cycle", table.kind), sort=False):
        kind, count = own.kind.iloc[0], own["name"].nunique()
        pushed, scaled = (
            joined(
                [name for name in result.variables if name in set(own.variable[own.channel == channel])], _MOST_NAMED
            )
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


def _least_sure(result: Result, edges: EdgeKinds, sure: bool) -> Iterator[str]:
    """A probability assumes the model, so a high one is announced only where the checks bear the model out."""
    kinds = [("in the drift", edges.drift, edges.drift_scores)]
    if result.scores_are_probabilities:
        kinds.insert(0, ("in the noise", edges.noise, edges.noise_scores))
    known = all(scores is not None and np.isfinite(scores[mask]).all() for _, mask, scores in kinds if mask.any())
    unsure = [
        f"{_arrows(result, doubtful, scores)} {place}"
        for place, mask, scores in kinds
        if scores is not None and (doubtful := mask & (scores < _SURE)).any()
    ]
    if unsure:
        yield f"Under {_SURE:.0%} sure: {'; '.join(unsure)}."
    elif sure and known and result.scores_are_probabilities and (edges.noise | edges.drift).any():
        yield f"If the model holds, every edge that was found is over {_SURE:.0%} sure."
    if result.ambiguities:
        yield "Some causes cannot be told apart."
