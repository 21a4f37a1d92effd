"""Parallel tempering (Geyer, 1991): the ladder of temperatures, and the swaps along it."""

import math

import numpy as np

from bayeslens.sampler.walkers import metropolis


def geometric(count: int, dimensions: int) -> np.ndarray:
    """Temperatures that swap about a third of the time on a normal distribution. The third is above 2."""
    return np.exp(np.arange(count) * max(2.2 / math.sqrt(dimensions), 0.4))


def swap(values: np.ndarray, temperatures: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Offer each walker a swap with its fellow at the next temperature, in place, from the hottest down.

    Walkers are not shuffled first. That would mix the chains and so hide from R-hat any that are slow.

    Returns:
        The share that swapped across each gap.
    """
    rates = np.empty(len(temperatures) - 1)
    for gap in reversed(range(len(rates))):
        colder, hotter = values[:, gap], values[:, gap + 1]
        step = 1 / temperatures[gap] - 1 / temperatures[gap + 1]
        swapped = metropolis(step * (hotter[..., -2] - colder[..., -2]), random)
        colder[swapped], hotter[swapped] = hotter[swapped], colder[swapped]
        rates[gap] = swapped.mean()
    return rates
