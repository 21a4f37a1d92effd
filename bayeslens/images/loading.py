"""From image files to a Hologram."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from bayeslens.images.hologram import Hologram, restore


def load_hologram(
    path: Any,
    optics: Any = None,
    *,
    background: Any = None,
    dark: Any = None,
    center: tuple[float, float] | None = None,
    size: int | None = None,
    frame: int | None = None,
    channel: Any = None,
) -> Hologram:
    """Read an image, normalise it and cut the window around a sphere."""
    raw = _read(Path(path))
    if isinstance(background, str | Path):
        background = sorted(Path(background).parent.glob(Path(background).name))
    level = np.mean([_read(Path(file)) for file in background], axis=0) if background else np.median(raw)
    offset = dark or 0
    image = (raw - offset) / (level - offset)
    hologram = Hologram(image, optics, center=center, size=size, mask=raw == 255)
    return restore(**vars(hologram) | {"source": Path(path).name, "saturated": int(hologram.mask.sum())})


def _read(path: Path) -> np.ndarray:
    if path.suffix == ".h5":
        import h5py

        with h5py.File(path) as file:
            return file["data"][0].astype(float)
    return np.asarray(Image.open(path), dtype=float)
