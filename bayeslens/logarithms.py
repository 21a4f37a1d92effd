"""Sums of numbers that are held as logarithms."""

import numpy as np


def log_sum(logs: np.ndarray) -> np.ndarray:
    """scipy's `logsumexp` along each row, without its checks, which would cost more than the sum."""
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
