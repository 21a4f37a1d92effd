"""The file of a new run or calibration, and what becomes of one that is there already."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bayeslens.errors import InputError
from bayeslens.storage import hdf5
from bayeslens.storage.atomic import check_writable
from bayeslens.storage.claims import claim
from bayeslens.storage.paths import PathLike, expanded, making_folder, set_aside


@dataclass
class Output(os.PathLike):
    """A path that this process has claimed, and where its `earlier` file waits until it has been replaced."""

    path: Path
    earlier: Path | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return os.fspath(self.path)

    def saved(self) -> None:
        """The new file stands, so the earlier one may go."""
        if self.earlier:
            self.earlier.unlink(missing_ok=True)
            self.earlier = None


@contextmanager
def output(out: PathLike, kind: str, *, overwrite: bool) -> Iterator[Output]:
    """Claim the file of a new "run" or "calibration", and make its folder. An `Output` is claimed already.

    Only a file of the same `kind` is overwritten. No input is of that kind, so none is, under any name.
    It leaves its place at once, so that it cannot pass for a new run that is stopped before its first save.
    Without `overwrite`, a file that is there is left for the caller to go on with.
    """
    if isinstance(out, Output):
        yield out
        return
    path = expanded(out, "The output")
    with making_folder(path), _claimed(path, kind, overwrite) as claimed:
        yield claimed


@contextmanager
def _claimed(path: Path, kind: str, overwrite: bool) -> Iterator[Output]:
    claimed = Output(path)
    check_writable(path)
    if path.exists() and not (overwrite and path.stat().st_size == 0) and hdf5.kind_of(path) != kind:
        raise InputError(
            f"{path} exists, and is not a {kind} that bayeslens wrote, so not even --overwrite will replace "
            "it. Choose another output."
        )
    with claim(path):
        file = path.resolve()
        if overwrite and file.exists():
            claimed.earlier = set_aside(file)
        try:
            yield claimed
        except BaseException as error:
            if claimed.earlier and isinstance(error, InputError):  # a refusal changes nothing
                claimed.earlier.rename(file)
            elif claimed.earlier:
                error.add_note(f"The {kind} that it was to replace is now {claimed.earlier}.")
            raise
