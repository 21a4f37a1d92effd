"""The slowly varying level of a frame."""

import numpy as np


def smooth(image: np.ndarray, weight: np.ndarray, width: float) -> np.ndarray:
    """Return the weighted local mean of `image`, over a Gaussian whose standard deviation is `width` pixels.

    The blur goes down to a coarse grid and back up, so its cost does not grow with the width.
    """
    down, across = (_to_coarse_grid(side, width / np.sqrt(2)) for side in image.shape)
    weight = weight.astype(np.float32)
    total, norm = (down.T @ (down @ values @ across.T) @ across for values in (image * weight, weight))
    return total / np.maximum(norm, np.float32(1e-6))


def _to_coarse_grid(side: int, width: float) -> np.ndarray:
    nodes = np.arange(-width, side + 2 * width, width)
    distance = np.abs(np.arange(side) - nodes[:, None]) / width
    return np.where(distance < 5, np.exp(-(distance**2) / 2), 0).astype(np.float32)
