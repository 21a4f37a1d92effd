"""Parameters that their prior sets, more than the hologram does."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayeslens.intervals import INTERVAL
from bayeslens.priors.distributions import Prior

# The draws reach an edge if this share of them lies in the tenth of their range that is next to it.
# A normal posterior does so when its peak is within two standard deviations of the edge.
_AT_EDGE = 0.025
# A posterior at least this wide, as a share of its prior's width, has learnt next to nothing.
_UNMOVED = 0.85
# A median with less of the prior than this beyond it is at odds with the prior: 3.3 sd of a normal one.
_FAR_TAIL = 5e-4
_FEWEST_DRAWS = 100


@dataclass(frozen=True)
class Edge:
    """How a prior sets its parameter.

    Attributes:
        kind: The draws reach the prior's "upper" or "lower" end, only "repeat" the prior, or lie in its
            far "tail".
        limit: The end that they reach.
        bound: The value that has 94% of the draws between itself and that end.
        harmless: Whether this is usual, and does the other parameters no harm.
    """

    kind: Literal["upper", "lower", "repeat", "tail"]
    limit: float = np.nan
    bound: float = np.nan
    harmless: bool = False


def find_edge(values: np.ndarray, prior: Prior) -> Edge | None:
    """Judge one parameter's draws against its prior."""
    if values.size < _FEWEST_DRAWS:
        return None
    low, high = float(prior.low), float(prior.high)
    at_low, at_high = _reaches(values - low), _reaches(high - values)
    if at_high and not at_low:
        return Edge("upper", high, float(np.quantile(values, 1 - INTERVAL)))
    if at_low and not at_high:
        return Edge("lower", low, float(np.quantile(values, INTERVAL)))

    # As ranks within the prior, draws that repeat it are uniform, with a tenth between deciles.
    deciles = np.quantile(values, np.arange(1, 10) / 10)
    ranks = (prior.distribution.cdf(deciles) - prior.below) / prior.mass
    evenly_spread = np.diff(ranks).min() > 0.05
    if at_low or (evenly_spread and ranks[7] - ranks[1] > 0.6 * _UNMOVED):
        return Edge("repeat")
    if min(ranks[4], 1 - ranks[4]) < _FAR_TAIL and not prior.flat:
        return Edge("tail")
    return None


def find_floor(values: np.ndarray) -> Edge | None:
    """As `find_edge`, for draws whose only limit is 0."""
    if values.size < _FEWEST_DRAWS or not _reaches(values):
        return None
    return Edge("lower", 0.0, float(np.quantile(values, INTERVAL)))


def _reaches(distances: np.ndarray) -> bool:
    """Whether draws at these distances from an edge are cut off by it."""
    nearest, near, far = np.quantile(distances, [0.005, 0.05, INTERVAL])
    # The second test tells a narrow mode close to the edge from one that touches it.
    return bool(np.mean(distances < 0.1 * far) > _AT_EDGE and nearest < near - nearest)
