"""The ladder of temperatures, and the swaps along it."""

import math

import numpy as np

SWAP_RATE = 0.3  # what the ladder adapts toward
GAPS = (0.05, 2.5)  # the least and most between neighbours, in the logarithm of the temperature


def initial(temperatures: int, dimensions: int) -> np.ndarray:
    """The values of 1 / temperature that swap at about `SWAP_RATE` on a normal distribution."""
    return np.exp(-np.arange(temperatures) * min(2.2 / math.sqrt(dimensions), GAPS[1]))


def swap(values: np.ndarray, coldness: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Offer each walker a swap with its fellow at the next temperature, in place, from the hottest down.

    Walkers are not shuffled first. That would mix the chains and so hide from R-hat any that are slow.

    Returns:
        The share that swapped across each gap, (ensembles, temperatures − 1).
    """
    rates = np.empty((len(coldness), coldness.shape[1] - 1))
    for gap in reversed(range(rates.shape[1])):
        colder, hotter = values[:, gap], values[:, gap + 1]
        gain = (coldness[:, gap] - coldness[:, gap + 1])[:, None] * (hotter[..., -2] - colder[..., -2])
        swapped = gain > -random.standard_exponential(gain.shape)
        colder[swapped], hotter[swapped] = hotter[swapped], colder[swapped]
        rates[:, gap] = swapped.mean(axis=1)
    return rates


def adapt(coldness: np.ndarray, rates: np.ndarray, sweep: int) -> np.ndarray:
    """Widen the gaps that swap too often and narrow the others, ever more gently.

    This is the rule of Vousden, Farr and Mandel (2016) with the top of the ladder free, so that no walker
    is hotter, and so costlier, than the number of temperatures calls for.
    """
    gaps = -np.diff(np.log(coldness)) * np.exp((rates - SWAP_RATE) * 10 / (sweep + 50))
    return np.exp(-np.cumsum(np.pad(np.clip(gaps, *GAPS), ((0, 0), (1, 0))), axis=1))
