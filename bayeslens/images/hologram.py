"""The window of a normalised frame that is fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayeslens.model.optics import Optics


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Hologram:
    """A window around one sphere, cut from a normalised frame."""

    image: np.ndarray
    mask: np.ndarray
    optics: Optics
    origin: tuple[int, int]
    center: tuple[float, float]
    saturated: int
    neighbors: tuple[tuple[float, float], ...]
    source: str
    notes: tuple[str, ...]

    def __init__(
        self,
        image: ArrayLike,
        optics: Optics,
        *,
        center: tuple[float, float] | None = None,
        size: int | None = None,
        mask: ArrayLike | None = None,
    ) -> None:
        frame = np.ma.masked_invalid(np.ma.asarray(image, dtype=np.float32))
        if mask is not None:
            frame[np.asarray(mask, dtype=bool)] = np.ma.masked
        center = center or (frame.shape[1] / 2, frame.shape[0] / 2)
        size = size or max(frame.shape)
        left, top = (round(value) - size // 2 for value in center)
        window = frame[max(top, 0) : top + size, max(left, 0) : left + size]
        hologram = restore(
            image=window.filled(1),
            mask=np.ma.getmaskarray(window),
            optics=optics,
            origin=(max(left, 0), max(top, 0)),
            center=center,
            saturated=0,
            neighbors=(),
            source="",
            notes=(),
        )
        vars(self).update(vars(hologram))


def restore(*, image: np.ndarray, mask: np.ndarray, **others: Any) -> Hologram:
    """Rebuild a Hologram from its attributes, with no checks and no search."""
    hologram = object.__new__(Hologram)
    vars(hologram).update(others, image=np.array(image, dtype=float), mask=np.array(mask, dtype=bool))
    return hologram
