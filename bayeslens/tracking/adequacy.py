"""Whether drift and diffusion in a trap describe a particle's steps.

If they do, the whitened steps are independent and normal. Their sums over m steps then have m times their
variance, which is the variance-ratio test (Lo and MacKinlay, Rev. Financ. Stud. 1, 41, 1988), and none is an
outlier. A long track shows departures too small to matter, so these count only beyond a tolerance.

In a short track, a trap and an understated error can together pass for a gel. So where the model needs
either, its evidence is also held against that of a power law, MSD ∝ t^α, made of the same kind of modes.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri, exprel, ndtr, stdtrit

from bayeslens.tracking.steps import Draws, Steps

FALSE_ALARMS = 0.01  # of the tracks that the model does describe, at most
TOLERANCE = 0.05  # the share of the variance by which the model may be off
ODDS = 30.0  # of a power law against the model, from which it is believed
EXPONENTS = (0.1, 0.9)  # the range of its α
_FEWEST_SUMS = 4  # that fit into a track end to end
_RUNG = 6.0  # the ratio of the power law's rates, and its fastest


def departures(whitened: Sequence[np.ndarray]) -> list[str | None]:
    """For each axis, a clause that says how its steps depart from the model, or None.

    The axes are tested together too, since a camera or a medium acts on all alike.
    """
    level = FALSE_ALARMS / (len(whitened) + 1)
    together = _memory(whitened, level) if len(whitened) > 1 else None
    return [_jumps(each, level) or _memory([each], level) or together for each in whitened]


def power_law(steps: Steps) -> Draws:
    """The posterior of subdiffusion. D is what the MSD over one step would suggest."""
    rates = _RUNG ** np.arange(1.0, -math.log(steps.duration, _RUNG) - 1, -1)[:, None]

    def modes(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        alpha = np.interp(ndtr(shape), (0, 1), EXPONENTS)
        shares = rates ** (1 - alpha)
        shares[0] /= 1 - _RUNG**-alpha  # the first stands for all faster modes, and the last for all slower
        shares[-1] /= 1 - _RUNG ** (alpha - 1)
        return np.broadcast_to(rates, shares.shape), shares / (shares * exprel(-rates)).sum(axis=0)

    return steps.sample(modes)


def _memory(whitened: Sequence[np.ndarray], level: float) -> str | None:
    count = min(map(len, whitened))
    lengths = 2 ** np.arange(1, max(count // _FEWEST_SUMS, 1).bit_length())
    for length in lengths.tolist():
        ratio = np.mean([_variance_ratio(each, length) for each in whitened])
        freedom = 3 * length * (count - length) * len(whitened) / ((2 * length - 1) * (length - 1))
        tail = level / (2 * len(lengths))
        low, high = chdtri(freedom, [1 - tail, tail]) / freedom
        if not low - TOLERANCE * low < ratio < high + TOLERANCE * high:
            causes = (
                "a camera that smooths, a flow that varies or a swimmer" if ratio > 1 else "a gel or a wall"
            )
            return f"over {length} steps it spreads {ratio:.2g} times as much as expected, as with {causes}"
    return None


def _variance_ratio(steps: np.ndarray, length: int) -> float:
    path = np.append(0, np.cumsum(steps - steps.mean()))
    sums = path[length:] - path[:-length]
    expected = length * (1 - length / len(steps)) * steps.var(ddof=1)
    return float(np.mean(sums**2) / expected) if expected else 1.0


def _jumps(steps: np.ndarray, level: float) -> str | None:
    """Each step is held against Student's distribution for the rest, less those that are larger still."""
    squares = np.sort(steps**2)
    smaller, total = np.arange(len(steps) - len(steps) // 10 - 1, len(steps)), np.cumsum(squares)
    if smaller[0] < _FEWEST_SUMS:
        return None
    limits = stdtrit(smaller - 1, level / (2 * len(steps))) ** 2 * total[smaller - 1] / (smaller - 1)
    if not len(beyond := smaller[squares[smaller] > limits]):
        return None
    if (share := 1 - total[beyond[0] - 1] / total[-1]) < 2 * TOLERANCE:
        return None
    count = len(steps) - beyond[0]
    jumps = "one jump makes" if count == 1 else f"{count:,} jumps make"
    return f"{jumps} {share:.0%} of its steps' variance, as with a wrong link, a knock or a wrong time"
