"""Separate modes among the draws, found by cutting wherever one parameter's density has a deep valley.

A density is read from the spacing of the sorted draws, so there is no bandwidth to choose, and teeth of
beta 0.001 rad wide are found as surely as distant modes of the radius. A single mode has no valley,
however skewed it is.
"""

import math

import numpy as np

from bayeslens.report.diagnostics import MIN_ESS

# A valley's density is below the peaks on both sides by this factor, and this many standard errors more.
_DEPTH = 2.0
_STANDARD_ERRORS = 4.5
# The shares of all draws over which a density is measured. The first is about the lightest mode found.
_SPANS = (0.003, 0.01, 0.03, 0.08)
_FEWEST_IN_SPAN = 10


def find_modes(draws: np.ndarray, ess: np.ndarray) -> list[np.ndarray]:
    """The rows of `draws`, (n, parameter), that belong to each mode, heaviest first.

    `ess` is each parameter's effective sample size, which sets how much of a valley chance explains.
    """
    # Chains stuck in different modes have a tiny ESS, and yet each maps its own mode well.
    independence = np.minimum(np.fmax(ess, MIN_ESS) / max(len(draws), 1), 1)
    spans = sorted({max(round(share * len(draws)), _FEWEST_IN_SPAN) for share in _SPANS})
    modes, pending = [], [np.arange(len(draws))]
    while pending:
        rows = pending.pop()
        columns = draws[rows].T
        valleys = [_deepest_valley(*pair, spans) for pair in zip(columns, independence, strict=True)]
        if not any(depth > 0 for depth, _ in valleys):
            modes.append(rows)
            continue
        deepest = max(range(len(valleys)), key=valleys.__getitem__)
        below = columns[deepest] <= valleys[deepest][1]
        pending += [rows[below], rows[~below]]
    return sorted(modes, key=len, reverse=True)


def _deepest_valley(values: np.ndarray, independence: float, spans: list[int]) -> tuple[float, float]:
    """How far the deepest valley exceeds what is needed, as a logarithm, and the value to cut at."""
    # A walker that stays put repeats a value, which would look like a peak of no width.
    ordered = np.unique(values)
    best = (0.0, math.nan)
    for span in spans:
        if len(ordered) <= 3 * span:
            break
        starts = np.arange(0, len(ordered) - span, span // 5)
        widths = ordered[starts + span] - ordered[starts]
        lower_peak = np.maximum(np.minimum.accumulate(widths), np.minimum.accumulate(widths[::-1])[::-1])
        depths = np.log(widths / lower_peak)
        needed = math.log(_DEPTH) + _STANDARD_ERRORS * math.sqrt(2 / (span * independence))
        if depths.max() - needed > best[0]:
            floor = ordered[starts[depths.argmax()] :][: span + 1]
            best = (depths.max() - needed, floor[np.diff(floor).argmax()])
    return best
