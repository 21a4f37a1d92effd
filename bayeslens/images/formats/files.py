"""From what the user names (files, a folder, a pattern) to a reader for each file."""

import glob
import os
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import tifffile

from bayeslens.errors import InputError
from bayeslens.images.formats import hdf5, holopy, micromanager
from bayeslens.images.formats.arrays import NpyFile
from bayeslens.images.formats.nikon import Nd2
from bayeslens.images.formats.pictures import Netpbm, Picture
from bayeslens.images.formats.stack import Stack, Unsupported, decoding
from bayeslens.images.formats.tables import Table
from bayeslens.images.formats.tiff import Tiff
from bayeslens.images.formats.video import Video

_STILLS = {".tif", ".tiff", ".btf", ".stk", ".lsm", ".png", ".apng", ".jpg", ".jpeg", ".bmp", ".gif"}
_STILLS |= {".pgm", ".ppm", ".pnm", ".webp", ".npy"}
_MOVIES = {".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".nd2"}
_MOVIES |= {".mpg", ".mpeg", ".vob", ".mts", ".m2ts", ".ts", ".wmv", ".asf"}
_HDF5 = {".h5", ".hdf5", ".nc"}
_TABLES = {".txt", ".csv", ".tsv", ".dat", ".asc", ".xls"}  # ImageJ gives its text tables the name .xls
_PIMS, _BIOIO = "pims.open(path)", "bioio.BioImage(path)"
_VENDORS = dict.fromkeys((".seq", ".cine", ".spe"), _PIMS) | dict.fromkeys((".czi", ".lif", ".dv"), _BIOIO)

_TIFF = rb"II[*+]\0|MM\0[*+]"
_SIGNATURES: dict[bytes, Callable[[Path], Stack]] = {
    rb"\x89PNG|\xff\xd8\xff|BM....\0|GIF8|RIFF....WEBP": Picture,
    rb"P[2356]\s": Netpbm,
    rb"\x93NUMPY": NpyFile,
    hdf5.SIGNATURE: hdf5.Hdf5File,
    rb"RIFF....AVI|....(ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3": Video,
    # MPEG's program and bare streams, its transport stream with and without a camcorder's clock, and ASF.
    rb"\0\0\x01[\xba\xb3]|G[\0@].{186}(G.{187}){2}|....G[\0@].{186}(....G.{187}){2}|\x30\x26\xb2\x75": Video,
    rb"\xda\xce\xbe\x0a": Nd2,
}


class Unreadable(Stack):
    """Keeps a damaged file's place among the frames."""

    def __init__(self, path: Path, message: str) -> None:
        self.path, self._message = path, message

    def read(self, index: int) -> NoReturn:
        raise InputError(self._message)


def open_stacks(paths: Sequence[Path]) -> list[Stack]:
    """A reader for each file, or for each set of files that is read as one."""
    named, stacks = {Path(os.path.realpath(path)) for path in paths}, []
    read: set[Path | None] = set()  # the files that an earlier one's set takes in
    for path in paths:
        if read and Path(os.path.realpath(path)) in read:
            continue
        try:
            stack = _open(path, named)
        except Unsupported:
            raise
        except InputError as error:
            stack = Unreadable(path, str(error))
        if stack.length == 1 and (place := micromanager.named_place(path)):
            stack.description = replace(stack.description, places=place)
        read |= set(map(stack.file, range(stack.length))) - {path}
        stacks.append(stack)
    return stacks


def may_record_optics(path: Path) -> bool:
    """A quick look, which spares opening a long movie for nothing."""
    with suppress(InputError), decoding(str(path)), path.open("rb") as file:
        start = file.read(8)
        if re.match(_TIFF, start):
            with tifffile.TiffFile(path) as tiff:
                return holopy.TiffHeader.is_in(tiff.pages.first.description)
        return start.startswith(hdf5.SIGNATURE)
    return False


def _open(path: Path, named: Collection[Path]) -> Stack:
    """Its first bytes decide, since an extension can be wrong."""
    with decoding(str(path)):
        with path.open("rb") as file:
            start = file.read(1024)
        if not start:
            raise InputError(f"{path} is empty.")
        if re.match(_TIFF, start):
            return Tiff(path, named)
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
        f"{path} is not in a known image format. Save it as TIFF, PNG, .npy or .csv. Or open it in "
        f"Python with pims or BioIO, as in {_VENDORS.get(suffix, _BIOIO)}, and pass that object to "
        "load_hologram or track."
    )


def find_files(names: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the files that names, folders and patterns stand for, in natural order: img2 before img10."""
    # Path.expanduser would raise for a name such as ~frame.tif.
    paths = (Path(os.path.expanduser(name)) for name in names)  # noqa: PTH111
    return sorted((file for path in paths for file in _expand(path)), key=_natural)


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
    # The folders that exist are names, whatever they hold. What follows them is a pattern, as in a shell.
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    pattern = str(path.relative_to(folder))
    matches = [folder / match for match in glob.glob(pattern, root_dir=folder, recursive=True)]  # noqa: PTH207
    if files := _images(matches) or [match for match in matches if match.is_file()]:
        return files
    if not re.search(r"[*?]", pattern):
        raise InputError(f"{path} does not exist, and as a pattern it matches no files.")
    hint = " In a pattern, write [[] for a [ that is part of a name." if "[" in pattern else ""
    raise InputError(f"The pattern {path} matches no files.{hint}")


def _images(paths: list[Path]) -> list[Path]:
    """The likeliest kind of image among `paths`, so that notes and results beside the frames are left out."""
    files = [path for path in paths if not path.name.startswith(".") and path.is_file()]
    kinds = (
        [file for file in files if file.suffix.lower() in kind]
        for kind in (_STILLS, _MOVIES, _HDF5, _VENDORS, _TABLES)
    )
    return next(filter(None, kinds), [])


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", str(path.with_suffix("")).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
