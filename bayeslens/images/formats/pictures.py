"""What Pillow reads, such as PNG, JPEG and BMP; and PGM and PPM, whose counts it would rescale."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import Description, Stack, check_shape, without_alpha

_GAMMA = (
    "The image is tagged as gamma-encoded, and its counts were used as they are. If they are not in "
    "proportion to the light, the fit is biased: turn the camera's gamma off."
)
_NETPBM = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"(?:#[^\r\n]*)?\s")


class Picture(Stack):
    """A file that Pillow opens."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as picture:
            # A camera's JPEG may carry a preview as a second picture.
            self.length = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
            if "srgb" in picture.info or not math.isclose(picture.info.get("gamma", 1), 1, abs_tol=0.01):
                self.description = Description(notes=(_GAMMA,))

    def read(self, index: int) -> np.ndarray:
        with self._open() as picture:
            if picture.format == "PNG" and (data := self.path.read_bytes())[24] == 16:
                import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

                animated = self.length > 1
                return without_alpha(
                    imagecodecs.apng_decode(data, index=index) if animated else imagecodecs.png_decode(data)
                )
            picture.seek(index)
            if picture.mode == "P":
                return through_palette(np.asarray(picture), np.reshape(picture.getpalette() or [], (-1, 3)))
            return np.asarray(picture if len(picture.getbands()) == 1 else picture.convert("RGB"))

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
    """A PGM or PPM file. One that is not text may hold several images, end to end."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self._starts = path, []
        with path.open("rb") as file:
            end = 0
            while header := _NETPBM.match(file.read(4096)):
                kind, columns, rows, top = map(int, header.groups())
                layout = (rows, columns, 3 if kind in (3, 6) else 1), np.dtype(">u2" if top > 255 else "u1")
                check_shape((rows, columns), str(path))
                self._starts.append((end + header.end(), kind < 5, *layout))
                end = file.seek(end + header.end() + math.prod(layout[0]) * layout[1].itemsize)
        if not self._starts:
            raise InputError(f"{path} is truncated or damaged: its header cannot be read.")
        self.length = len(self._starts)

    def read(self, index: int) -> np.ndarray:
        start, is_text, shape, dtype = self._starts[index]
        if is_text:
            values = np.array(re.sub(rb"#[^\r\n]*", b"", self.path.read_bytes()[start:]).split(), dtype)
        else:
            values = np.fromfile(self.path, dtype, math.prod(shape), offset=start)
        if values.size < math.prod(shape):
            raise InputError(f"{self.path} is truncated: it ends in the middle of an image.")
        deep_grey = dtype.itemsize > 1 and shape[2] == 1  # as Pillow has it, and so as stored runs do
        return values[: math.prod(shape)].reshape(shape).astype(np.int32 if deep_grey else dtype.type)


def through_palette(indices: np.ndarray, palette: np.ndarray, *, for_display: bool = False) -> np.ndarray:
    """Look the colours up, unless the palette is a smooth false-colour scale.

    A program whose palettes are `for_display` may have a smooth grey one too, such as an inverted one.
    """
    grey = not np.ptp(palette, axis=1).any()
    smooth = len(palette) == 256 and np.abs(np.diff(palette.astype(int), axis=0)).mean() < 4
    return indices if smooth and (for_display or not grey) else palette.astype(np.uint8)[indices]
