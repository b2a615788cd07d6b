"""The SDE as text."""

import re
from collections.abc import Collection, Iterator, Sequence

from scdkit.model.sde import SDE
from scdkit.model.terms import Term
from scdkit.series.delays import delay_text
from scdkit.series.time_series import TimeSeries


def equations_of(model: SDE, series: TimeSeries, driven: Collection[str], inputs: Collection[str]) -> Iterator[str]:
    """A line for each variable but the inputs. `driven` are those that the told physics covers."""
    for index, name in enumerate(model.variables):
        if name in inputs:
            continue
        if index in model.outputs:
            yield f"{_symbol(name)} = h_{_symbol(name)}"
            continue
        symbol, parts = _symbol(name), []
        told = f"g_{symbol}" if name in driven else ""
        pushed, scaled = _has_background(model, index)
        missing = [term for term in model.missing.terms if term.effect == name]
        if drift := " + ".join(filter(None, [written_sum(missing, series, told), f"b_{symbol}" * pushed])):
            parts.append(f"({drift}) dt" if missing or (told and pushed) else f"{drift} dt")
        if deviation := _deviation(model, series, index):
            parts.append(f"{f's_{symbol} ' * scaled}{deviation} dW_{symbol}")
        yield f"d{symbol} = {' + '.join(parts) or 0}"


def _has_background(model: SDE, index: int) -> list[bool]:
    """In the drift, and in the noise."""
    if (background := model.background) is None:
        return [False, False]
    return [any(part.coefficients[index].any() for part in each.parts) for each in (background.drift, background.noise)]


def written_sum(terms: Sequence[Term], series: TimeSeries, total: str = "") -> str:
    for term in terms:
        if total:
            total += " - " if term.coefficient < 0 else " + "
        elif term.coefficient < 0:
            total = "-"
        total += f"{abs(term.coefficient):.4g}"
        if term.causes or term.feature != "1":
            total += f"*{written_feature(term, series)}"
    return total


def _symbol(name: str) -> str:
    """Brackets keep a name with spaces or punctuation in one piece."""
    return name if name.removesuffix("'").isidentifier() else f"[{name}]"


def written_feature(term: Term, series: TimeSeries) -> str:
    """With any delay in the data's time."""
    if not term.causes:
        return term.feature
    delay = f"(t - {delay_text(series, term.lag - 1)})" if term.lag > 1 else ""
    names = "|".join(map(re.escape, sorted(term.causes, key=len, reverse=True)))
    return re.sub(rf"(?<![\w^.])(?:{names})(?![\w.])", lambda found: _symbol(found[0]) + delay, term.feature)


def _deviation(model: SDE, series: TimeSeries, index: int) -> str:
    """Empty where the variable has no noise."""
    noise, name = model.noise, model.variables[index]
    assert noise is not None
    amplitude = written_sum([term for term in noise.amplitude.terms if term.effect == name], series)
    variances = [f"{own.scale:.4g}*reactions_{_symbol(name)}" for own in noise.reactions if own.effect == name]
    if noise.notable_floors[index]:
        variances.append(f"{noise.floors[index]:.4g}")
    if not variances:
        return amplitude and f"({amplitude})"
    return f"sqrt({' + '.join([f'({amplitude})^2', *variances] if amplitude else variances)})"
