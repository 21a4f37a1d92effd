"""A small picture of a whole frame and of what was found in it, which a Hologram keeps for its plot."""

from dataclasses import dataclass

import numpy as np

from bayeslens.images.correction import Frame
from bayeslens.images.finding.spheres import Contents

LONGEST_SIDE = 640  # pixels; a list of Holograms must not hold all their frames

Box = tuple[slice, slice]


@dataclass(frozen=True, kw_only=True, eq=False)
class Overview:
    """Places are (column, row) in the pixels of the frame itself.

    Attributes:
        image: The means of squares of `binning` pixels a side.
        mask: True where any pixel of such a square is left out.
        windows: The centre of each sphere that was found, strongest first, and its window's rows and columns.
        clusters: The centres of the patterns that are not round.
        dust: The column, row and radius of each spot that has no fringes.
    """

    image: np.ndarray
    mask: np.ndarray
    binning: int
    windows: list[tuple[tuple[float, float], Box]]
    clusters: list[tuple[float, float]]
    dust: list[tuple[float, float, float]]

    @classmethod
    def of(cls, frame: Frame, contents: Contents, boxes: list[Box]) -> "Overview":
        """`boxes` are the windows of the spheres among the `contents`."""
        binning = min(-(-max(frame.image.shape) // LONGEST_SIDE), min(frame.image.shape))
        rows, columns = (side // binning for side in frame.image.shape)

        def squares(pixels: np.ndarray) -> np.ndarray:
            return pixels[: rows * binning, : columns * binning].reshape(rows, binning, columns, binning)

        return cls(
            image=squares(frame.image).mean(axis=(1, 3)).clip(-1e4, 1e4).astype(np.float16),
            mask=np.asarray(squares(frame.mask).any(axis=(1, 3))),
            binning=binning,
            windows=[(sphere.center, box) for sphere, box in zip(contents.spheres, boxes, strict=True)],
            clusters=[cluster.center for cluster in contents.clusters],
            dust=contents.dust,
        )
