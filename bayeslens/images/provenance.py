"""Which files a hologram came from, by name and checksum, so that a result can be traced to them."""

import hashlib
import numbers
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayeslens.errors import unwrapped
from bayeslens.images.formats.files import find_files
from bayeslens.images.movie import Movie

ROLES = ("image", "background", "dark")
LARGEST_SUMMED = 2**28  # bytes; a job for each frame must not read the whole of a long movie


def inputs_of(movie: Movie, frames: Iterable[int], background: object, dark: object) -> dict[str, Any]:
    """The "image", "background" and "dark", each as a list of files, or as the level or word that was given.

    The list is empty for arrays, and the value None for what was not given. Of the movie's files, only
    those that hold the `frames` are listed.
    """
    images = dict.fromkeys(filter(None, map(movie.file, frames)))
    return {"image": _files(images), "background": _reference(background), "dark": _reference(dark)}


def gathered(inputs: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The files of several holograms, each once."""
    files: dict[str, list[Any]] = {role: [] for role in ROLES}
    for each in inputs:
        for role, known in files.items():
            known += (
                [file for file in each[role] if file not in known] if isinstance(each.get(role), list) else []
            )
    return files


def _reference(source: Any) -> Any:
    source = unwrapped(source)
    if isinstance(source, numbers.Real):
        return float(source)
    if source is None or (isinstance(source, str) and source == "median"):
        return source
    names = source if isinstance(source, list | tuple | set) else [source]
    if not names:
        return None
    return _files(find_files(names)) if all(isinstance(name, str | os.PathLike) for name in names) else []


def _files(paths: Iterable[Path]) -> list[dict[str, str | None]]:
    return [{"name": path.name.encode(errors="replace").decode(), "sha256": _sha256(path)} for path in paths]


def _sha256(path: Path) -> str | None:
    """None too for a file that cannot be read, which is only a skipped frame of a movie."""
    with suppress(OSError), path.open("rb") as file:
        if path.stat().st_size <= LARGEST_SUMMED:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None
