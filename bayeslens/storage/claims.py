"""One writer to an output, settled before any work is done."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from bayeslens.errors import InputError
from bayeslens.storage.atomic import WriteError, check_writable, clear_temporaries


@contextmanager
def claim(path: str | os.PathLike[str]) -> Iterator[None]:
    """Hold the sole right to write a run's file. Readers are never held up."""
    check_writable(path)
    file = Path(path).resolve()
    with _locked(file.with_name(f".{file.name}.lock"), path):
        clear_temporaries(file)
        yield


@contextmanager
def claim_folder(path: str | os.PathLike[str]) -> Iterator[None]:
    """Hold the sole right to write within a folder, which is made if it is missing."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise WriteError(f"{path} is a file, and a folder is needed.") from None
    except OSError as error:
        raise WriteError(f"The folder {path} cannot be made: {error.strerror}.") from None
    with _locked(folder / ".bayeslens.lock", path):
        yield


@contextmanager
def _locked(lock_file: Path, output: str | os.PathLike[str]) -> Iterator[None]:
    """The operating system frees the lock when its process ends, so a file left by a kill stops nobody."""
    lock = filelock.FileLock(lock_file, blocking=False)
    try:
        lock_file.touch()  # filelock would take some failures to make the file for a rival's doing
        if _has_locks(lock_file.parent):
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing {output}. Wait for it to end, or choose another output."
        ) from None
    except OSError as error:
        raise WriteError(f"{output} cannot be written: {error.strerror}.") from None
    try:
        yield
    finally:
        # Removed while still held: filelock turns away a rival that has opened the removed file.
        with suppress(OSError):
            lock_file.unlink()
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Some network disks have none, each with an error of its own, and a run there goes unguarded.

    filelock would let the lock's file stand for the lock, and one left by a killed job would bar every node.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as private:
        try:
            fcntl.flock(private.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
