"""TIFF: the counts in each plane of a file, or of a set of files that belong together."""

import itertools
import logging
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from bayeslens.errors import InputError
from bayeslens.images.formats.holopy import TiffHeader
from bayeslens.images.formats.pictures import through_palette
from bayeslens.images.formats.stack import Stack, Stamps, check_shape, without_alpha
from bayeslens.images.formats.stamps import tiff_stamps
from bayeslens.images.formats.tiff_layout import layout_of

# tifffile logs the damage that it then raises, and a log with no handler goes to the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

_SIGNED = {"cf": 0, "c0": -(2**15), "c1": 1}  # the calibration with which ImageJ marks signed counts


class Tiff(Stack):
    """Of a set of files, it has every channel of those frames that the `named` files have a part in."""

    path: Path

    def __init__(self, path: Path, named: Collection[Path] = ()) -> None:
        self.path = path
        with tifffile.TiffFile(path) as file:
            self._layout = layout_of(file, path, named)
            imagej = file.imagej_metadata or {}
            text, samples = file.pages.first.description, file.pages.first.samplesperpixel
        self._imagej, self._signed = bool(imagej), _SIGNED.items() <= imagej.items()
        self._holopy = TiffHeader(text, samples, path) if TiffHeader.is_in(text) else None
        self.length, self.description = len(self._layout.planes), self._layout.description
        if self._holopy:
            self.description = replace(self._holopy.description, places=self.description.places)

    def read(self, index: int) -> np.ndarray:
        (image,) = self.stream([index])
        return image

    def stream(self, indices: Iterable[int]) -> Iterator[np.ndarray]:
        for path, own in itertools.groupby(indices, self.file):
            with tifffile.TiffFile(path) as file:
                yield from (self._read(file, index) for index in own)

    def stamps(self) -> Stamps | None:
        return tiff_stamps(self._layout)

    def file(self, index: int) -> Path:
        return self._layout.planes[index].path

    def _read(self, file: tifffile.TiffFile, index: int) -> np.ndarray:
        path, offset, skipped = self._layout.planes[index]
        if offset is None:
            raise InputError(f"{path} is truncated: it ends before image {index}.")
        file.filehandle.seek(offset)
        page = tifffile.TiffPage(file, index=index)
        check_shape((page.imagelength, page.imagewidth), str(path))
        start = page.dataoffsets[0] + skipped * page.nbytes
        end = start + page.nbytes if skipped else max(np.add(page.dataoffsets, page.databytecounts))
        if end > file.filehandle.size:
            raise InputError(f"{path} is truncated: it ends in the middle of an image.")
        if not skipped:
            return self._counts(page.asarray(), page)
        file.filehandle.seek(start)
        data = file.filehandle.read_array(f"{file.byteorder}{np.dtype(page.dtype).char}", page.size)
        return self._counts(data.reshape(page.shape), page)

    def _counts(self, data: np.ndarray, page: tifffile.TiffPage) -> np.ndarray:
        """ImageJ's palettes, and its white as zero, say only how the counts were being shown."""
        kind, palette = page.photometric, page.colormap
        if page.axes.startswith("S"):
            data = np.moveaxis(data, 0, -1)
        if kind == tifffile.PHOTOMETRIC.PALETTE and palette is not None and data.itemsize == 1:
            colours = palette.T >> (8 if palette.max() > 255 else 0)
            return through_palette(data, colours, for_display=self._imagej)
        # tifffile reports a missing tag as white-is-zero too.
        inverted = kind == tifffile.PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags
        if inverted and data.dtype.kind == "u" and not self._imagej:
            data = 2**page.bitspersample - 1 - data
        if self._signed and data.dtype == np.uint16:
            data = (data.astype(np.int32) - 2**15).astype(np.int16)
        if kind == tifffile.PHOTOMETRIC.RGB or any(page.extrasamples):
            data = without_alpha(data)
        return self._holopy.restored(data) if self._holopy else data
