"""Writing a file so that, whatever happens, it is either the old one or the whole new one."""

import glob
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path

from bayeslens.errors import InputError

_TEMPORARY = ".{name}.bayeslens-{token}.tmp"  # which no file of the user's is called
_PAUSES = [0.01 * 2**step for step in range(9)]  # seconds, five in all


class WriteError(InputError, OSError):
    """An output cannot be written."""


def replace(path: str | os.PathLike[str], data: bytes) -> None:
    """Make `data` the file's content. A reader, a kill or a full disk never meets half a file."""
    check_writable(path)
    target = Path(path).resolve()
    temporary = target.with_name(_TEMPORARY.format(name=target.name, token=secrets.token_hex(4)))
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _move(temporary, target)
    except OSError as error:
        kept = " The last good copy is kept." if target.exists() else ""
        raise WriteError(f"{path} cannot be written: {error.strerror}.{kept}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _move(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open, which is seldom for long."""
    for pause in _PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that is plainly not a place for a file."""
    if not os.fspath(path):
        raise WriteError("The output's name is empty.")
    try:
        obstacle = _obstacle(Path(path))
    except OSError as error:
        obstacle = error.strerror
    if obstacle:
        raise WriteError(f"{path} cannot be written: {obstacle}.")


def _obstacle(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder, so give a file's name"
    if path.exists() and not path.is_file():
        return "it is not an ordinary file"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    if not os.access(path.resolve().parent, os.W_OK):
        return "its folder is read-only"
    return None


def clear_temporaries(path: Path) -> None:
    """Remove what a killed `replace` left of a file, or of any file within a folder."""
    token = "[0-9a-f]" * 8
    if path.is_dir():
        litter = path.rglob(_TEMPORARY.format(name="*", token=token))
    else:
        litter = path.parent.glob(_TEMPORARY.format(name=glob.escape(path.name), token=token))
    for temporary in litter:
        with suppress(OSError):
            temporary.unlink()
