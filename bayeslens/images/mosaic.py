"""A sensitivity that repeats every 2 × 2 pixels, as in a colour camera's raw frame.

A laser has one colour, so a Bayer filter only multiplies each of the four kinds of pixel by its own gain.
Dividing by those gains gives the hologram at every pixel, with none of the blur of demosaicing.

The weights (1, 2, 1) × (1, 2, 1) take equally from the four kinds, wherever they are centred, and cancel a
slope. So the median ratio of a pixel to that mean of its surroundings is its kind's gain, fringes or no.
"""

import math

import numpy as np

from bayeslens.images.illumination import UNEVEN

SIGNIFICANCE = 6.0  # standard errors, which chance passes in two frames of 10⁹
SAMPLED = 128  # pixels of each kind along a side, at most
_WEIGHTS = np.outer([1, 2, 1], [1, 2, 1]) / 16


def mosaic_of(image: np.ndarray, mask: np.ndarray) -> np.ndarray | None:
    """Each pixel's gain, with a mean of 1; or None unless the gains differ clearly, and enough to matter."""
    ratios = [_ratios(image, mask, row, column) for row, column in np.ndindex(2, 2)]
    if min(map(len, ratios)) < 2:
        return None
    low, gains, high = np.transpose([np.quantile(each, [0.16, 0.5, 0.84]) for each in ratios])
    errors = (
        math.sqrt(math.pi / 2) * (high - low) / 2 / np.sqrt([len(each) for each in ratios])
    )  # of a median
    # A bright pixel dims its neighbours' ratios, so the errors may add up in the difference of two gains.
    dimmest, brightest = gains.argmin(), gains.argmax()
    if np.ptp(gains) <= SIGNIFICANCE * (errors[dimmest] + errors[brightest]) or gains.std() < UNEVEN:
        return None
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    return (gains / gains.mean()).reshape(2, 2)[rows % 2, columns % 2]


def _ratios(image: np.ndarray, mask: np.ndarray, row: int, column: int) -> np.ndarray:
    """Of some pixels of one kind to the mean of their surroundings, where those are all usable and lit."""
    rows, columns = (
        np.arange(2 - first, side - 1, 2 * math.ceil(side / 2 / SAMPLED))[:, None] + np.arange(-1, 2)
        for first, side in zip((row, column), image.shape, strict=True)
    )
    around = rows[:, None, :, None], columns[None, :, None, :]
    patches = image[around][~mask[around].any(axis=(2, 3))]
    means = np.tensordot(patches, _WEIGHTS, 2)
    return patches[means > 0, 1, 1] / means[means > 0]
