"""Lines in the periodogram of a record that may have uneven steps, gaps and several runs."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from scdkit.arrays import Floats, ratio
from scdkit.model.components import Clock

FEWEST_REPEATS = 3  # of an unknown period; fewer cannot be told from a trend
OVERSAMPLING = 4  # frequencies to each independent one: a line between two then loses 5% of its height
_LONGEST_GRID = 16  # times the rows; a record that is mostly breaks is searched for its longer periods only
# Bands of independent frequencies, whose medians give the local level. They are narrow where a red spectrum is steep.
_FIRST_EDGES, _BAND = (1, 10, 26), 48
_LINE = 2.0  # times the height of the highest chance peak, which allows for the error of the local level
_ARITHMETIC = 1e-9  # of the mean height; single precision leaves lines below this
_PIECES = 10  # of the record, in each of which a cycle must keep its phase
_COHERENT = 15.0  # an F ratio on 2 and 18 degrees of freedom, which chance passes once in 7,000 times


def highest_line(clock: Clock, series: Floats) -> float | None:
    """The frequency that stands furthest above its neighbours in these centred (count, rows) series.

    None unless it is beyond chance and keeps its phase. An oscillation that the system makes itself has a high peak
    too, but its phase wanders.
    """
    frequencies, heights = _periodogram(clock, series)
    if len(frequencies) < OVERSAMPLING * _FIRST_EDGES[1]:
        return None
    chance = np.log(heights.size / OVERSAMPLING)
    # Several columns with the same modest line are as telling as one with a high one.
    excess = np.maximum(heights / _local_levels(heights) - chance / 2, 0)
    totals = excess.sum(axis=0) * (frequencies * clock.span >= FEWEST_REPEATS)
    while totals[best := int(totals.argmax())] > (_LINE - 0.5) * chance:
        if _keeps_phase(clock, series[excess[:, best] > 0], float(frequencies[best])):
            return float(frequencies[best])
        totals[max(best - OVERSAMPLING, 0) : best + OVERSAMPLING + 1] = 0
    return None


def _periodogram(clock: Clock, series: Floats) -> tuple[Floats, Floats]:
    """Each value goes to the nearest point of an even grid of times, so gaps and runs need no care."""
    step = max(clock.usual_step, clock.span / (_LONGEST_GRID * len(clock.times)))
    places = np.rint((clock.times - clock.times.min()) / step).astype(np.intp)
    size = next_fast_len(OVERSAMPLING * (int(places.max()) + 1), real=True)
    transform = rfft(np.array([np.bincount(places, own) for own in series], dtype=np.float32), size)
    return np.arange(transform.shape[1]) / (size * step), transform.real**2 + transform.imag**2


def _local_levels(heights: Floats) -> Floats:
    """The mean that an exponential law with each band's median has, with logarithms interpolated between the bands."""
    independent = heights[:, ::OVERSAMPLING]
    count = independent.shape[1]
    edges = [edge for edge in (*_FIRST_EDGES, *range(_FIRST_EDGES[-1] + _BAND, count, _BAND)) if edge <= count - 9]
    bands = list(zip(edges, [*edges[1:], count], strict=True))
    medians = np.array([np.sort(independent[:, low:high])[:, (high - low) // 2] for low, high in bands]).T
    logs = np.log(medians / np.log(2, dtype=np.float32) + _ARITHMETIC * heights.mean(axis=1, keepdims=True) + 1e-30)
    centres, wanted = np.log(np.mean(bands, axis=1)), np.log(np.maximum(np.arange(heights.shape[1]) / OVERSAMPLING, 1))
    position = np.interp(wanted, centres, np.arange(len(bands)))
    below = position.astype(np.intp)
    share, above = (position - below).astype(np.float32), np.minimum(below + 1, len(bands) - 1)
    return np.asarray(np.exp(logs[:, below] * (1 - share) + logs[:, above] * share))


def _keeps_phase(clock: Clock, series: Floats, frequency: float) -> bool:
    """Whether in some series the complex amplitude is large beside its variation from one piece to the next."""
    order = np.argsort(clock.times, kind="stable")
    turns, series = np.exp(2j * np.pi * frequency * clock.times[order]), series[:, order]
    amplitudes = series @ turns / len(turns)
    left = (series - 2 * np.outer(amplitudes, turns.conj()).real) * turns
    pieces = np.add.reduceat(left, np.arange(_PIECES) * len(turns) // _PIECES, axis=1)
    variances = (np.abs(pieces) ** 2).sum(axis=1) * _PIECES / (_PIECES - 1) / len(turns) ** 2
    return bool((ratio(np.abs(amplitudes) ** 2, variances + 1e-30) > _COHERENT).any())
