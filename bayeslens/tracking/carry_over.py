"""How much of each frame a camera carries into the next, as a recursive noise filter does.

    frameₜ = φ frameₜ₋₁ + (1 − φ) lightₜ

That makes D too low by (1 − φ) / (1 + φ), which the steps of a short track hardly show. The noise does:
successive differences of frames have the correlation −(1 − φ) / 2. Only their finest detail is used, which no
lens passes, and only its signs (Sheppard's formula), so that the spheres' fringes do not count.
"""

import math
from collections.abc import Sequence

import numpy as np

FRAMES = 6  # in a row, which are enough to judge by
_SIDE = 256  # of the part of them that is used
_HARMLESS = 0.1  # real cameras with no filter give up to about 0.03
_SDS = 4.0
_ALIKE = 4  # neighbouring pixels of that detail that are worth one independent pixel


def carry_over(frames: Sequence[np.ndarray]) -> float:
    """φ from successive frames, or 0 if it is not clearly above what is harmless."""
    if len(frames) < 3:
        return 0.0
    changes = np.diff(np.array([frame[:_SIDE, :_SIDE] for frame in frames], float), axis=0)
    signs = np.sign(np.nan_to_num(np.diff(np.diff(changes, 2, axis=1), 2, axis=2)))
    products = signs[1:] * signs[:-1]
    if not (count := np.count_nonzero(products)):
        return 0.0
    share = 1 + 2 * math.sin(math.pi / 2 * products.sum() / count)
    return round(share, 2) if _HARMLESS + _SDS * math.pi * math.sqrt(_ALIKE / count) < share < 1 else 0.0
