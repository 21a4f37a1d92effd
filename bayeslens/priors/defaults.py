"""The default priors: what people put under a microscope, each in rough proportion.

A sphere is clear, or else it absorbs. An image is sharp, or else it is blurred. The defaults are those of the
first of each pair, and the search weighs the second against it.

A real lens's own error can favour a wrong sphere by 5 to 8 in log-likelihood. So a kind that is rare, and
that can mimic a common one, has a weight of 10⁻³ or 10⁻⁴: it wins only where the pixels plainly show it.
"""

import math

import numpy as np

from bayeslens.images.hologram import Hologram
from bayeslens.model.parameters import CONSTANTS, PARAMETERS, Spec, from_scipy, uniform
from bayeslens.priors.mixtures import Part, mixture

# Each family's share of colloids, and the mean and sd of its index over batches and visible wavelengths.
FAMILIES = {
    "water, solutions, gels and cells": (0.10, 1.36, 0.03),
    "silica, silicones and alkanes": (0.28, 1.43, 0.035),
    "PMMA, TPM, lipids and glass": (0.20, 1.50, 0.035),
    "polystyrene": (0.38, 1.595, 0.035),
    "melamine": (0.04, 1.68, 0.02),
}
DENSE = 2e-3  # the share of oxides such as titania, which may have any index up to 2.5
GAS, OTHER_LIGHT = 1e-4, 1e-5  # those of bubbles, and of anything else whose index is below the medium's
LEAST_INDEX = 0.95  # somewhat below any gas's, so that a bubble's posterior is not cut

ABSORBING = 1e-3  # the share of spheres that absorb: dyed, magnetic or metallic
METALLIC = 0.5  # of those, whose index may be anything, as a metal's or an oxide's may
TRACE = 5e-5  # an absorption, or a blur, that is less than this is none
ABSORPTION = from_scipy("loguniform", 2 * TRACE, 10.0)
NO_ABSORPTION = from_scipy("lognorm", 1.0, 0.0, 1e-8)  # stands for 0 where both kinds are sampled

BLURRED = 1e-2  # the share of images that are more blurred, or sharpened, than an apodization can mimic
BLUR = from_scipy("johnsonsu", -0.6, 0.8, 0.0, 5.0)  # 94% from −12 to 55

USUAL_Z, FAR = 100.0, 0.01  # µm from the focus, and the share of spheres that are farther
BEYOND = 0.25  # of the window's side, by which a centre may lie outside it

# Stretching an image to full scale moves the zero of its counts to its darkest pixel. Then 1 − offset is the
# gain in contrast, whose logarithm is about 0.9 ± 0.9.
STRETCHED = from_scipy("johnsonsu", (0.9 + math.log(20)) / 0.9, 1 / 0.9, 1.0, 0.1)
BLACK = 0.02  # of the median: a darker pixel may be that zero


def defaults(hologram: Hologram, model: str, layers: int, pixel: tuple[float, float]) -> dict[str, Spec]:
    """Under an ideal microscope. `pixel` is the least and the greatest that a pixel's size may be."""
    optics = hologram.optics
    specs: dict[str, Spec] = {
        name: each.prior(optics) if each.prior else {"fixed": each.neutral}
        for name, each in PARAMETERS.items()
        if name not in CONSTANTS
    }
    for name, (low, high) in window(hologram, pixel).items():
        specs[name] = uniform(low - BEYOND * (high - low), high + BEYOND * (high - low))
    specs["z"] = _heights(both_sides=model == "lens")
    if layers == 1:
        specs["index"] = clear_index(optics.medium_index)
    return specs


def window(hologram: Hologram, pixel: tuple[float, float]) -> dict[str, tuple[float, float]]:
    """The ends of x and of y."""
    stretches = 1, hologram.optics.pixel_aspect or 1
    sides = zip("xy", hologram.origin, hologram.image.shape[::-1], stretches, strict=True)
    return {
        name: ((first - 0.5) * pixel[0] * stretch, (first + count - 0.5) * pixel[1] * stretch)
        for name, first, count, stretch in sides
    }


def clear_index(medium: float) -> Spec:
    """Each family keeps to its own side of the `medium`'s index, since the other holds its mirror images."""
    highest, parts = max(2.5, medium + 0.5), list[Part]()
    for share, mean, sd in FAMILIES.values():
        low, high = (medium, highest) if mean > medium else (LEAST_INDEX, medium)
        parts.append((share, from_scipy("norm", mean, sd), low, high))
    parts.append((DENSE, uniform(medium, highest), medium, highest))
    if medium > 1.05:
        parts.append((GAS, from_scipy("norm", 1.0, 0.02), LEAST_INDEX, medium))
        parts.append((OTHER_LIGHT, uniform(LEAST_INDEX, medium), LEAST_INDEX, medium))
    return mixture(*parts)


def absorbing_index(clear: Spec) -> Spec:
    """A dye or a filler leaves a `clear` material's index as it is."""
    return mixture((1 - METALLIC, clear, 0.05, 3.0), (METALLIC, uniform(0.05, 3.0), 0.05, 3.0))


def either(clear: Spec, absorbing: Spec, ends: tuple[float, float]) -> Spec:
    """One parameter's prior over both kinds of sphere."""
    return mixture((1 - ABSORBING, clear, *ends), (ABSORBING, absorbing, *ends))


def may_be_stretched(hologram: Hologram) -> bool:
    pixels = hologram.image[~hologram.mask]
    return bool(pixels.min() < BLACK * np.median(pixels))


def _heights(both_sides: bool) -> Spec:
    """Flat near the focus, and falling off as a Cauchy distribution's tail does beyond."""
    low, high = PARAMETERS["z"].limits
    near = -USUAL_Z * both_sides, USUAL_Z
    ends = (low * both_sides, high)
    return mixture((1 - FAR, uniform(*near), *near), (3 * FAR, from_scipy("cauchy", 0.0, USUAL_Z), *ends))
