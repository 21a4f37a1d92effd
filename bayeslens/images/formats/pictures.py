"""TIFF, and the formats that Pillow reads: PNG, JPEG, BMP and others."""

import logging
import math
import re
import warnings
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import Stack, Stamps, check_shape, without_alpha
from bayeslens.images.formats.stamps import tiff_stamps

# tifffile logs the damage that it then raises, and a log with no handler goes to the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class Tiff(Stack):
    """The full-size pages of a TIFF. ImageJ and OME files keep each channel in a page of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with tifffile.TiffFile(path) as file:
            self._offsets = [page.offset for page in file.pages if not _is_thumbnail(page)]
            if not self._offsets:
                raise InputError(f"{path} is truncated or damaged: it holds no image.")
            imagej = file.imagej_metadata or {}
            self._channels, self._stride = _channel_layout(file)
            planes = max(len(self._offsets) + _promises_more(file), int(imagej.get("images", 1)))
            self._contiguous = bool(imagej) and file.pages.first.is_contiguous and len(self._offsets) == 1
        self.length = max(1, planes // self._channels)

    def read(self, index: int) -> np.ndarray:
        with tifffile.TiffFile(self._path) as file:
            planes = [self._plane(file, self._page(index, channel)) for channel in range(self._channels)]
        return np.dstack(planes)

    def stamps(self) -> Stamps | None:
        """Frames that were cut off give no rows, so any later times serve for them."""
        pages = (self._page(index, 0) for index in range(self.length))
        offsets = [self._offsets[page] for page in pages if page < len(self._offsets)]
        with tifffile.TiffFile(self._path) as file:
            stamps = tiff_stamps(file, offsets, self.length)
        if stamps and 1 < len(stamps.seconds) < self.length:
            more = np.median(np.diff(stamps.seconds)) * np.arange(1, self.length - len(stamps.seconds) + 1)
            return Stamps(stamps.source, np.append(stamps.seconds, stamps.seconds[-1] + more))
        return stamps

    def _page(self, index: int, channel: int) -> int:
        block, place = divmod(index, self._stride)
        return (block * self._channels + channel) * self._stride + place

    def _plane(self, file: tifffile.TiffFile, number: int) -> np.ndarray:
        if number >= len(self._offsets) and not self._contiguous:
            raise InputError(f"{self._path} is truncated: it ends after {len(self._offsets)} pages.")
        file.filehandle.seek(self._offsets[0 if self._contiguous else number])
        page = tifffile.TiffPage(file, index=number)
        check_shape((page.imagelength, page.imagewidth), str(self._path))
        if self._contiguous:  # past 4 GB, ImageJ describes only the first plane
            file.filehandle.seek(page.dataoffsets[0] + number * page.nbytes)
            data = file.filehandle.read_array(f"{file.byteorder}{np.dtype(page.dtype).char}", page.size)
            return _intensities(data.reshape(page.shape), page)
        if max(np.add(page.dataoffsets, page.databytecounts)) > file.filehandle.size:
            raise InputError(f"{self._path} is truncated: it ends in the middle of an image.")
        return _intensities(page.asarray(), page)


class Picture(Stack):
    """A file that Pillow opens."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._open() as picture:
            # A camera's JPEG may carry a preview as a second picture.
            self.length = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)

    def read(self, index: int) -> np.ndarray:
        with self._open() as picture:
            if picture.format == "PNG" and (data := self._path.read_bytes())[24] == 16:
                import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

                return without_alpha(imagecodecs.png_decode(data))
            picture.seek(index)
            if picture.mode == "P":
                return _through_palette(np.asarray(picture), np.reshape(picture.getpalette() or [], (-1, 3)))
            return np.asarray(picture if len(picture.getbands()) == 1 else picture.convert("RGB"))

    def _open(self) -> Image.Image:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            try:
                picture = Image.open(self._path)
            except (Image.DecompressionBombWarning, Image.DecompressionBombError):
                raise InputError(f"{self._path} is over the limit of 8192 × 8192 pixels. Crop it.") from None
        try:
            check_shape(picture.size[::-1], str(self._path))
        except InputError:
            picture.close()
            raise
        return picture


def _is_thumbnail(page: tifffile.TiffPage | tifffile.TiffFrame) -> bool:
    return isinstance(page, tifffile.TiffPage) and bool(page.is_reduced or page.is_mask)


def _channel_layout(file: tifffile.TiffFile) -> tuple[int, int]:
    """How many channels have their own pages, and how many pages lie between those of one frame.

    Writers label a plain stack's only axis as channels by default, so that label needs more to be believed.
    """
    ome, imagej = file.ome_metadata or "", file.imagej_metadata or {}
    if pixels := re.search(r"<(?:\w+:)?Pixels\b[^>]*", ome):
        fields = dict(re.findall(r"""(\w+)=["']([^"']*)""", pixels[0]))
        channels = max(1, int(fields["SizeC"]) // file.pages.first.samplesperpixel)
        faster = fields["DimensionOrder"][2:].partition("C")[0]
        stride = math.prod(int(fields[f"Size{axis}"]) for axis in faster)
        believed = len(file.pages) > channels or bool(re.search(r"Channel\b[^>]*\bName=", ome))
        # A set of files may keep each channel in a file of its own.
        return (channels, stride) if believed and len(file.pages) % (channels * stride) == 0 else (1, 1)
    channels = int(imagej.get("channels", 1))
    believed = imagej.get("images", 1) > channels or imagej.get("mode") in ("composite", "color")
    return (channels if believed else 1), 1


def _promises_more(file: tifffile.TiffFile) -> bool:
    """Whether the last page points to another that is not there."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    return any(file.filehandle.read(file.tiff.offsetsize))


def _intensities(data: np.ndarray, page: tifffile.TiffPage) -> np.ndarray:
    if page.axes.startswith("S"):
        data = np.moveaxis(data, 0, -1)
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None and data.itemsize == 1:
        return _through_palette(data, page.colormap.T >> (8 if page.colormap.max() > 255 else 0))
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and data.dtype.kind == "u":
        data = 2**page.bitspersample - 1 - data
    alpha = page.photometric == tifffile.PHOTOMETRIC.RGB or any(page.extrasamples)
    return without_alpha(data) if alpha else data


def _through_palette(indices: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """Look the colours up, unless the palette is a smooth false-colour scale for display."""
    grey = not np.ptp(palette, axis=1).any()
    if not grey and len(palette) == 256 and np.abs(np.diff(palette.astype(int), axis=0)).mean() < 4:
        return indices
    return palette.astype(np.uint8)[indices]
