"""The paths that users give, and the names under which their earlier files are kept."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayeslens.errors import InputError
from bayeslens.storage.atomic import WriteError

PathLike = str | os.PathLike[str]


def expanded(path: object, name: str = "A path") -> Path:
    """With ~ as the home folder, which no shell has seen to in Python, in a config file or within quotes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must name a file or a folder, not {path!r:.60}.")
    if not os.fspath(path):
        raise InputError(f"{name} cannot be used: its name is empty.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on a name such as ~run.h5)


@contextmanager
def making_folder(file: Path) -> Iterator[None]:
    """Make the folders that an output lies in. Work that is refused leaves none of them behind."""
    missing = list(itertools.takewhile(lambda folder: not os.path.lexists(folder), file.parents))
    try:
        try:
            if missing:
                file.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise WriteError(f"The folder {file.parent} cannot be made: {error.strerror}.") from None
        yield
    except InputError:
        for folder in missing:
            with suppress(OSError):  # another job has put something there
                folder.rmdir()
        raise


def name_beside(path: Path) -> Path:
    """The first that is free of run.old.h5, run.old-2.h5 and so on. A folder's are run.old and so on."""
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    marks = itertools.chain(["old"], (f"old-{number}" for number in itertools.count(2)))
    names = (path.with_name(f"{stem}.{mark}{suffix}") for mark in marks)
    return next(name for name in names if not os.path.lexists(name))


def set_aside(path: Path) -> Path:
    """Give a file a free name beside its own, and return that."""
    try:
        return path.rename(name_beside(path))
    except OSError as error:
        raise WriteError(f"{path} cannot be set aside: {error.strerror}.") from None
