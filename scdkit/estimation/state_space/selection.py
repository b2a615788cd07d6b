"""Stepwise selection: score tests nominate a candidate, and the likelihood of the refitted model decides."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from scdkit.arrays import Bools, Floats
from scdkit.estimation.state_space.candidates import Candidate, Channel
from scdkit.estimation.state_space.estimate import Estimate, Linearised
from scdkit.estimation.state_space.fit import with_linearity_judged
from scdkit.estimation.state_space.problem import MOST_PASSES
from scdkit.estimation.state_space.score_test import Score, ScoreTest
from scdkit.estimation.state_space.scoring import ROUGH, maximised
from scdkit.estimation.state_space.unknowns import Key, Point

_MOST_ROUNDS = 20
_NOMINATED = 0.5  # of its cost, that a score must promise; far from the null it understates the gain
_CLOSE = 0.7  # of the best promise in a group; a state that promises as much is fitted too
_MOST_RIVALS = 3
_REFIT_STEPS = 25


@dataclass(frozen=True, eq=False)
class Addition:
    """A candidate that was added, and the log odds of its group's best in each state, less its own."""

    score: Score
    rivals: dict[int, float]

    @property
    def odds(self) -> dict[int, float]:
        return {state: self.score.evidence + gap for state, gap in self.rivals.items()}


@dataclass(frozen=True, eq=False)
class Selection:
    """`left_out` has the scores of the candidates that were not added."""

    fit: Linearised
    additions: Sequence[Addition] = ()
    left_out: Sequence[Score] = ()

    def edges(self, channel: Channel) -> Bools:
        record = self.fit.estimate.problem.record
        edges = np.zeros((record.table.shape[1],) * 2, dtype=bool)
        for candidate in (each.score.candidate for each in self.additions):
            if candidate.channel == channel:
                edges[record.system.states[candidate.state], candidate.causes] = True
        return edges

    def chances(self, channel: Channel) -> Floats:
        """(p, p), each edge's probability. States that cannot be told apart share that of their cause."""
        record = self.fit.estimate.problem.record
        absent: dict[Hashable, list[Score]] = {}
        for score in self.left_out:
            absent.setdefault(score.candidate.group, []).append(score)
        groups = [(scores[0].candidate, _by_state(scores)) for scores in absent.values()]
        chances = np.zeros((record.table.shape[1],) * 2)
        for candidate, odds in (*groups, *((each.score.candidate, each.odds) for each in self.additions)):
            if candidate.channel == channel:
                edges = np.ix_([record.system.states[state] for state in odds], candidate.causes)
                shares = np.exp(np.array([*odds.values()]) - logsumexp([0.0, *odds.values()]))
                chances[edges] = np.maximum(chances[edges], shares[:, None])
        return chances


def _by_state(scores: Iterable[Score]) -> dict[int, float]:
    odds: dict[int, float] = {}
    for score in scores:
        odds[score.candidate.state] = max(odds.get(score.candidate.state, -np.inf), score.evidence)
    return odds


def selected(
    fit: Linearised, offered: Callable[[Estimate], Iterable[Candidate]], required: Sequence[Sequence[Candidate]] = ()
) -> Selection:
    """One of each list of `required` candidates is added, whatever its evidence."""
    additions, refused, scores = list[Addition](), dict[Hashable, Score](), list[Score]()
    for choices in required:
        test = ScoreTest(fit)
        if not any(each.lead in fit.estimate.point for each in choices):
            fit, addition = _best_of(fit, test, [max(map(test, choices), key=lambda score: score.evidence)])
            additions.append(addition)
    kept = len(additions)
    for _ in range(_MOST_ROUNDS):
        test, point = ScoreTest(fit), fit.estimate.point
        open_ = [each for each in offered(fit.estimate) if each.lead not in point and each.group not in refused]
        scores = [test(each) for each in open_ if _is_noisy(fit.estimate, each)]
        while nominated := [s for s in scores if s.gain > _NOMINATED * s.cost and s.candidate.group not in refused]:
            group = max(nominated, key=lambda score: score.evidence).candidate.group
            quiet = [test(each) for each in open_ if each.group == group and not _is_noisy(fit.estimate, each)]
            better, addition = _best_of(fit, test, [s for s in scores if s.candidate.group == group] + quiet)
            if addition.score.evidence > 0:
                fit, additions = better, [*additions, addition]
                break
            refused[group] = addition.score
        else:
            break
    left_out = [*refused.values(), *(score for score in scores if score.candidate.group not in refused)]
    return _pruned(Selection(fit, additions, [s for s in left_out if s.candidate.lead not in fit.estimate.point]), kept)


def _is_noisy(estimate: Estimate, candidate: Candidate) -> bool:
    """False for a candidate in the size of a noise that the state does not have."""
    return not candidate.probes or bool(estimate.filter.noise_variances[:, candidate.state].any())


def _best_of(fit: Linearised, test: ScoreTest, scores: Sequence[Score]) -> tuple[Linearised, Addition]:
    """The scores are of one group. States that are not fitted keep their gains in proportion."""
    by_state = {s.candidate.state: s for s in sorted(scores, key=lambda score: score.evidence)}
    ranked = sorted(by_state.values(), key=lambda score: -score.evidence)
    close = [score for score in ranked[:_MOST_RIVALS] if score.gain >= _CLOSE * ranked[0].gain] or ranked[:1]
    fits = {score: _refitted(fit, score.candidate.starts(fit.estimate)) for score in close}
    gains = {score: _gain(better, fit, score.candidate) for score, better in fits.items()}
    best = max(gains, key=lambda score: gains[score] - score.cost)
    kept = min(gain / (score.gain or 1.0) for score, gain in gains.items())
    inflated = test.inflation(best.candidate, fits[best].estimate)
    odds = _by_state(replace(each, gain=gains.get(each, kept * each.gain), inflation=inflated) for each in ranked)
    rivals = {state: own - odds[best.candidate.state] for state, own in odds.items()}
    return fits[best], Addition(replace(best, gain=gains[best], inflation=inflated), rivals)


def _gain(larger: Linearised, smaller: Linearised, candidate: Candidate) -> float:
    """Starts have a cost of their own, in the place of the one that integrating them out would charge."""
    if candidate.lead.kind == "start":
        return larger.peak - smaller.peak
    return larger.log_likelihood - smaller.log_likelihood


def _refitted(fit: Linearised, starts: Iterable[Point]) -> Linearised:
    """`fit` itself if the filter diverges from every start."""
    trials = [trial for point in starts if (trial := fit.estimate.at(point, MOST_PASSES))]
    if not trials:
        return fit
    return maximised(with_linearity_judged(min(trials, key=lambda trial: trial.cost)), ROUGH, steps=_REFIT_STEPS)


def _pruned(selection: Selection, kept: int) -> Selection:
    """Each addition is weighed again beside the later ones, which may have taken over its work."""
    fit, additions, left_out = selection.fit, list(selection.additions), list(selection.left_out)
    for addition in selection.additions[kept:-1]:
        candidate, others = addition.score.candidate, [each for each in additions if each is not addition]
        if (without := _refitted(fit, [_without(fit.estimate, candidate, others)])) is fit:
            continue
        inflated = ScoreTest(without).inflation(candidate, fit.estimate)
        score = replace(addition.score, gain=_gain(fit, without, candidate), inflation=inflated)
        if score.evidence > 0:
            additions[additions.index(addition)] = replace(addition, score=score)
        else:
            fit, additions, left_out = without, others, [*left_out, score]
    return Selection(fit, additions, left_out)


def _without(estimate: Estimate, candidate: Candidate, others: Sequence[Addition]) -> Point:
    """A variance that it gave goes to the constant one."""
    shared = {key for each in others for key in each.score.candidate.keys}
    point = {key: value for key, value in estimate.point.items() if key not in candidate.keys or key in shared}
    lead = candidate.lead
    if lead.kind == "error":
        point[Key("error", lead.place, 0)] = estimate.filter.error_variances[:, lead.place].mean()
    if lead.kind == "amplitude" and Key("amplitude", lead.place) not in point:
        point[Key("noise", lead.place)] = estimate.filter.noise_variances[:, lead.place].mean()
    return point
