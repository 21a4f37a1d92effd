"""Tables as CSV files, in which no text can be taken for a formula."""

import re
from pathlib import Path
from typing import Any

from bayeslens.errors import InputError
from bayeslens.storage import atomic

_HEADING = b"frame,particle,"


def as_csv(table: Any) -> bytes:
    """A DataFrame, without its index."""
    text = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{column: text[column].map(_as_text) for column in text})
    return bytes(safe.to_csv(index=False, lineterminator="\n").encode())


def _as_text(cell: str) -> str:
    """Put an apostrophe before what would begin a formula. Some spreadsheets split cells at ; or a tab."""
    return re.sub(r"""(^|;)(?=[\s"]*[-+=@])""", r"\1'", re.sub(r"[\t\r\n]", " ", cell))


def check_replaceable(path: Path) -> None:
    """An earlier table is replaced, since it can be made again. Any other file is not."""
    atomic.check_writable(path)
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(_HEADING)) not in (b"", _HEADING):
                raise InputError(f"{path} exists, and is not an earlier table. Choose another name.")
