"""Means over rings, and over any other bins."""

import numpy as np


def ring_means(
    places: np.ndarray, *values: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """The weight in each ring that has any, and then the mean there of each of `values`.

    Args:
        places: Each point's distance, in units of a ring's width.
        weights: By default 1 each.
    """
    ring = places.astype(np.intp)
    counts = np.bincount(ring, weights)
    seen = counts > 0
    sums = (np.bincount(ring, each if weights is None else weights * each) for each in values)
    return counts[seen], *(each[seen] / counts[seen] for each in sums)
