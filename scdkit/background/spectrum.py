"""Lines in the periodogram of a record that may have uneven steps, gaps and several runs."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.fft import next_fast_len, rfft

from scdkit.arrays import Floats, Ints, in_blocks, ratio
from scdkit.model.components import Clock

FEWEST_REPEATS = 3  # of an unknown period; fewer cannot be told from a trend
OVERSAMPLING = 4  # frequencies to each independent one: a line between two then loses 5% of its height
_LONGEST_GRID = 16  # times the rows; a record that is mostly breaks is searched for its longer periods only
# Bands of independent frequencies, whose medians give the local level. They are narrow where a red spectrum is steep.
_FIRST_EDGES, _BAND, _NARROWEST_BAND = (1, 10, 26), 48, 9
_LINE = 2.0  # times the height of the highest chance peak, which allows for the error of the local level
_ARITHMETIC = 1e-9  # of the mean height; single precision leaves lines below this
_PIECES = 10  # of the record, in each of which a cycle must keep its phase
_COHERENT = 15.0  # an F ratio on 2 and 18 degrees of freedom, which chance passes once in 7,000 times


def highest_line(clock: Clock, series: Sequence[Floats]) -> float | None:
    """The frequency that stands furthest above its neighbours in these centred (rows,) series.

    None unless it is beyond chance and keeps its phase. An oscillation that the system makes itself has a high peak
    too, but its phase wanders.
    """
    places, size, step = _grid(clock)
    frequencies = np.arange(size // 2 + 1) / (size * step)
    if len(frequencies) < OVERSAMPLING * _FIRST_EDGES[1]:
        return None
    chance, levels = np.log(len(series) * len(frequencies) / OVERSAMPLING), _LocalLevels(len(frequencies))
    totals, shown = np.zeros(len(frequencies)), np.empty((len(series), len(frequencies)), dtype=bool)
    for block in in_blocks(len(series), size):
        heights = _periodogram(series[block], places, size)
        # Several columns with the same modest line are as telling as one with a high one.
        excess = np.maximum(heights / levels.of(heights) - chance / 2, 0)
        totals, shown[block] = totals + excess.sum(axis=0), excess > 0
    totals *= frequencies * clock.span >= FEWEST_REPEATS
    while totals[best := int(totals.argmax())] > (_LINE - 0.5) * chance:
        if _keeps_phase(clock, np.array([*compress(series, shown[:, best])]), float(frequencies[best])):
            return float(frequencies[best])
        totals[max(best - OVERSAMPLING, 0) : best + OVERSAMPLING + 1] = 0
    return None


def _grid(clock: Clock) -> tuple[Ints, int, float]:
    """Each row's nearest point on an even grid of times, so gaps and runs need no care; the grid's size and step."""
    step = max(clock.usual_step, clock.span / (_LONGEST_GRID * len(clock.times)))
    places = np.rint((clock.times - clock.times.min()) / step).astype(np.intp)
    return places, next_fast_len(OVERSAMPLING * (int(places.max()) + 1), real=True), step


def _periodogram(series: Sequence[Floats], places: Ints, size: int) -> Floats:
    transform = rfft(np.array([np.bincount(places, own) for own in series], dtype=np.float32), size)
    return np.asarray(transform.real**2 + transform.imag**2)


class _LocalLevels:
    """The mean that an exponential law with each band's median has, with logarithms interpolated between the bands."""

    def __init__(self, frequencies: int) -> None:
        count = -(-frequencies // OVERSAMPLING)
        lows = np.array([*_FIRST_EDGES, *range(_FIRST_EDGES[-1] + _BAND, count, _BAND)])
        self._lows = lows[lows <= count - _NARROWEST_BAND]
        self._widths = np.diff(self._lows, append=count)
        wanted = np.log(np.maximum(np.arange(frequencies) / OVERSAMPLING, 1))
        position = np.interp(wanted, np.log(self._lows + self._widths / 2), np.arange(len(self._lows)))
        self._below = position.astype(np.intp)
        self._above = np.minimum(self._below + 1, len(self._lows) - 1)
        self._share = (position - self._below).astype(np.float32)

    def of(self, heights: Floats) -> Floats:
        independent, medians = heights[:, ::OVERSAMPLING], np.empty((len(heights), len(self._lows)), heights.dtype)
        for width in set(self._widths.tolist()):
            alike = self._widths == width
            medians[:, alike] = np.sort(independent[:, self._lows[alike, None] + np.arange(width)])[..., width // 2]
        logs = np.log(medians / np.log(2, dtype=np.float32) + _ARITHMETIC * heights.mean(axis=1, keepdims=True) + 1e-30)
        return np.asarray(np.exp(logs[:, self._below] * (1 - self._share) + logs[:, self._above] * self._share))


def _keeps_phase(clock: Clock, series: Floats, frequency: float) -> bool:
    """Whether in some series the complex amplitude is large beside its variation from one piece to the next."""
    order = np.argsort(clock.times, kind="stable")
    turns, series = np.exp(2j * np.pi * frequency * clock.times[order]), series[:, order]
    amplitudes = series @ turns / len(turns)
    left = (series - 2 * np.outer(amplitudes, turns.conj()).real) * turns
    pieces = np.add.reduceat(left, np.arange(_PIECES) * len(turns) // _PIECES, axis=1)
    variances = (np.abs(pieces) ** 2).sum(axis=1) * _PIECES / (_PIECES - 1) / len(turns) ** 2
    return bool((ratio(np.abs(amplitudes) ** 2, variances + 1e-30) > _COHERENT).any())
