"""What Pillow reads, such as PNG, JPEG and BMP; and PGM and PPM, whose counts it would rescale."""

import io
import math
import warnings
from pathlib import Path

import netpbmfile
import numpy as np
from PIL import Image

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import (
    GAMMA_NOTE,
    Description,
    Stack,
    check_count,
    check_shape,
    without_alpha,
)


class Picture(Stack):
    """A file that Pillow opens."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as picture:
            # A camera's JPEG may carry a preview as a second picture.
            self.length = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
            check_count(self.length, path.stat().st_size, path)
            if "srgb" in picture.info or not math.isclose(picture.info.get("gamma", 1), 1, abs_tol=0.01):
                self.description = Description(notes=(GAMMA_NOTE,))

    def read(self, index: int) -> np.ndarray:
        with self._open() as picture:
            if picture.format == "PNG" and (data := self.path.read_bytes())[24] == 16:
                import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

                animated = self.length > 1
                return without_alpha(
                    imagecodecs.apng_decode(data, index=index) if animated else imagecodecs.png_decode(data)
                )
            picture.seek(index)
            # Pillow gives the indices of only a GIF's first frame, and all frames must be read alike.
            if picture.mode == "P" and not (picture.format == "GIF" and self.length > 1):
                return through_palette(np.asarray(picture), np.reshape(picture.getpalette() or [], (-1, 3)))
            grey = picture.mode != "P" and len(picture.getbands()) == 1
            return np.asarray(picture if grey else picture.convert("RGB"))

    def _open(self) -> Image.Image:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            try:
                picture = Image.open(self.path)
            except (Image.DecompressionBombWarning, Image.DecompressionBombError):
                raise InputError(f"{self.path} is over the limit of 8192 × 8192 pixels. Crop it.") from None
        try:
            check_shape(picture.size[::-1], str(self.path))
        except InputError:
            picture.close()
            raise
        return picture


class Netpbm(Stack):
    """A PGM or PPM file. It may hold several images end to end, which netpbmfile must be given singly."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self._starts = path, [0]
        with path.open("rb") as file:
            while (start := file.read(4096)).startswith(b"P"):
                header = netpbmfile.NetpbmFile(io.BytesIO(start))
                check_shape((header.height, header.width), str(path))
                size = header.height * header.width * header.depth * header.dtype.itemsize
                is_text = header.magicnumber in ("P2", "P3")
                end = path.stat().st_size if is_text else self._starts[-1] + header.dataoffset + size
                self._starts.append(file.seek(end))
        self.length = len(self._starts) - 1

    def read(self, index: int) -> np.ndarray:
        start, end = self._starts[index : index + 2]
        with self.path.open("rb") as file:
            file.seek(start)
            counts = netpbmfile.imread(io.BytesIO(file.read(end - start)))
        # The checksums that track folders store are of these types.
        return counts.astype(np.int32 if counts.itemsize > 1 and counts.ndim == 2 else counts.dtype.type)


def through_palette(indices: np.ndarray, palette: np.ndarray, *, for_display: bool = False) -> np.ndarray:
    """The counts in a picture that has a palette of (entries, 3).

    A smooth scale of several hues is false colour, laid over counts that are the indices. A scale of one hue,
    grey or not, gives the brightness, unless the program's palettes are only `for_display`.
    """
    palette = palette.astype(int)
    if len(palette) != 256 or np.abs(np.diff(palette, axis=0)).mean() >= 4:
        return palette.astype(np.uint8)[indices]
    brightness = palette[:, palette.sum(axis=0).argmax()]
    hue = palette.sum(axis=0) / max(brightness.sum(), 1)
    one_hue = np.abs(palette - np.outer(brightness, hue)).max() < 2  # but for rounding
    return brightness.astype(np.uint8)[indices] if one_hue and not for_display else indices
