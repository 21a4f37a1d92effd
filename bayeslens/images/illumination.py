"""Uneven illumination in a frame that has no background."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from bayeslens.model.optics import Optics

BLOCKS = 16
UNEVEN = 0.02  # the least standard deviation of the illumination that is worth removing
ORDERS = np.add.outer(np.arange(7), np.arange(7))  # the degree of each product of two Legendre polynomials
FINE = 0.25  # the least share of what a beam leaves that is too fine for a surface of degree 6


def shading(image: np.ndarray, mask: np.ndarray, optics: Optics) -> np.ndarray | None:
    """Return the smooth surface to divide a frame by, or None unless it is clearly uneven.

    A polynomial is fitted to the medians of blocks, of which those that hold fringes count for little. Its
    degree is too low to follow even the broad first fringe of a sphere 100 µm from the focus, unless the
    frame plainly shows a beam.
    """
    levels, spreads, middles = _blocks(image, mask)
    usable = levels > 0.05
    if usable.sum() < BLOCKS**2 / 4:
        return None
    levels, spreads = levels[usable], spreads[usable] / levels[usable]
    down, across = (legvander(np.linspace(-1, 1, side), len(ORDERS) - 1) for side in image.shape)
    terms = np.einsum("ri,cj->rcij", down[middles[0]], across[middles[1]])[usable]

    fringes = min(image.shape) * optics.pixel_size / math.sqrt(100 * optics.wavelength / optics.medium_index)
    beam = _is_beam(terms, np.log(levels))
    degree = 4 if fringes > 6 else 2 if fringes > 2.5 or beam else 1
    design = terms[:, degree >= ORDERS]
    # The logarithm of a Gaussian beam is a quadratic.
    target = np.log(levels) if degree > 1 else levels
    calm = 1 / np.maximum(spreads, max(np.quantile(spreads, 0.25), 0.003))
    weights = calm
    for _ in range(8):
        solution = np.linalg.lstsq(design * weights[:, None], target * weights)[0]
        misses = np.abs(target - design @ solution)
        weights = calm / np.hypot(1, misses / (2 * np.median(misses) + 1e-6))
    # The surface must be most of what varies: a large sphere casts a broad, faint halo.
    rivals = 0 if beam else max(3 * np.median(misses), np.std(target) / 2)
    if np.std(design @ solution) < max(UNEVEN, rivals):
        return None

    coefficients = np.zeros(ORDERS.shape)
    coefficients[degree >= ORDERS] = solution
    surface = down @ coefficients @ across.T
    return np.maximum(np.exp(np.minimum(surface, 10)) if degree > 1 else surface, 0.05)


def _is_beam(terms: np.ndarray, logarithms: np.ndarray) -> bool:
    """Whether a dome is most of what varies and, unlike a far sphere's first fringe, leaves fine detail."""
    quadratic, rest = _least_squares(terms[:, ORDERS <= 2], logarithms)
    _, fine = _least_squares(terms[:, ORDERS <= 6], logarithms)
    dome = quadratic[2] + quadratic[5] < 0  # the squares of the column and of the row
    return bool(dome and rest < logarithms.var() / 2 and fine > FINE * rest)


def _least_squares(design: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients, and the variance that they leave."""
    solution = np.linalg.lstsq(design, target)[0]
    return solution, float(np.var(target - design @ solution))


def _blocks(image: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Each block's median (NaN if mostly masked) and spread, and the blocks' middle rows and columns."""
    picks = [
        np.linspace(0, side - 1, BLOCKS * min(side // BLOCKS, 24)).round().astype(int).reshape(BLOCKS, -1)
        for side in image.shape
    ]
    grid = picks[0][:, None, :, None], picks[1][None, :, None, :]
    values = np.sort(np.where(mask[grid], np.nan, image[grid]).reshape(BLOCKS, BLOCKS, -1))  # NaN sorts last
    known = (~np.isnan(values)).sum(axis=2, keepdims=True)
    low, level, high = np.moveaxis(
        np.take_along_axis(values, (known * [0.16, 0.5, 0.84]).astype(int), 2), 2, 0
    )
    level[2 * known[..., 0] < values.shape[2]] = np.nan
    return level, (high - low) / 2, [pick.mean(axis=1).round().astype(int) for pick in picks]
