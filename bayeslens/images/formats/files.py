"""From what the user names (files, a folder, a pattern) to a reader for each file."""

import glob
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats import holopy
from bayeslens.images.formats.pictures import Picture, Tiff
from bayeslens.images.formats.stack import ArrayStack, Stack, decoding
from bayeslens.images.formats.tables import Table
from bayeslens.images.formats.video import Nd2, Video


class NpyFile(Stack):
    """A NumPy file, of which only the frame asked for is read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.length = self._mapped().length

    def read(self, index: int) -> np.ndarray:
        return self._mapped().read(index)

    def _mapped(self) -> ArrayStack:
        return ArrayStack(np.load(self._path, mmap_mode="r", allow_pickle=False), str(self._path))


_STILLS = {".tif", ".tiff", ".btf", ".png", ".jpg", ".jpeg", ".bmp", ".gif", ".pgm", ".ppm", ".webp", ".npy"}
_MOVIES = {".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".nd2"}
_HDF5 = {".h5", ".hdf5"}
_TABLES = {".txt", ".csv", ".tsv", ".dat", ".asc", ".xls"}  # ImageJ gives its text tables the name .xls

_SIGNATURES: dict[bytes, Callable[[Path], Stack]] = {
    rb"II[*+]\0|MM\0[*+]": Tiff,
    rb"\x89PNG|\xff\xd8\xff|BM....\0|GIF8|P[2356]\s|RIFF....WEBP": Picture,
    rb"\x93NUMPY": NpyFile,
    holopy.SIGNATURE: holopy.HolopyFile,
    rb"RIFF....AVI|....(ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3": Video,
    rb"\xda\xce\xbe\x0a": Nd2,
}


def open_stack(path: Path) -> Stack:
    """Return the reader for a file. Its first bytes decide, since an extension can be wrong."""
    with decoding(str(path)):
        with path.open("rb") as file:
            start = file.read(16)
        if not start:
            raise InputError(f"{path} is empty.")
        for signature, reader in _SIGNATURES.items():
            if re.match(signature, start, re.DOTALL):
                return reader(path)
        suffix = path.suffix.lower()
        if suffix == ".nd2":  # the oldest ones have another signature
            return Nd2(path)
        if suffix in _TABLES and not start.startswith((b"PK", b"\xd0\xcf")):
            return Table(path)
    if suffix in _STILLS | _MOVIES | _HDF5:
        raise InputError(f"{path} is damaged or not an image: it does not begin as a {suffix} file does.")
    raise InputError(
        f"{path} is not in a known image format. Save it as TIFF, PNG, BMP, JPEG, .npy, .csv or .txt."
    )


def find_files(names: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the files that names, folders and patterns stand for, in natural order: img2 before img10."""
    return sorted((file for name in names for file in _expand(Path(name).expanduser())), key=_natural)


def _expand(path: Path) -> list[Path]:
    with decoding(str(path)):
        if path.is_file():
            return [path]
        if path.is_dir():
            if images := _images(list(path.iterdir())):
                return images
            raise InputError(f"The folder {path} holds no images.")
    if not re.search(r"[*?\[]", str(path)):
        raise InputError(f"{path} is not a regular file." if path.exists() else f"{path} does not exist.")
    # Brackets are first taken as part of a name, then as a set of characters in the last part, then anywhere.
    literal = str(path).replace("[", "[[]")
    for pattern in (literal, str(Path(glob.escape(str(path.parent)), path.name)), str(path)):
        matches = [Path(match) for match in glob.glob(pattern, recursive=True)]  # noqa: PTH207
        if files := _images(matches) or [match for match in matches if match.is_file()]:
            return files
    if not re.search(r"[*?]", str(path)):
        raise InputError(f"{path} does not exist, and as a pattern it matches no files.")
    raise InputError(f"The pattern {path} matches no files.")


def _images(paths: list[Path]) -> list[Path]:
    """The likeliest kind of image among `paths`, so that notes and results beside the frames are left out."""
    files = [path for path in paths if not path.name.startswith(".") and path.is_file()]
    kinds = (
        [file for file in files if file.suffix.lower() in kind] for kind in (_STILLS, _MOVIES, _HDF5, _TABLES)
    )
    return next(filter(None, kinds), [])


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", str(path.with_suffix("")).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
