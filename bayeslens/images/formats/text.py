"""Text files as any editor or spreadsheet saves them."""

import re
from os import PathLike
from pathlib import Path

from bayeslens.errors import InputError

MAX_BYTES = 500_000_000

# Digits and punctuation are alike in all code pages. Offered more, a detector misreads the lone µ of "µs".
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]


def read_text(path: str | PathLike[str]) -> str:
    """Return a file's text, with "\\n" for every line end and no byte-order mark."""
    import chardet

    file = Path(path)
    try:
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"{file} is larger than the limit for a text file, {MAX_BYTES // 10**6} MB.")
        data = file.read_bytes().removesuffix(b"\x1a")  # some Windows programs end a file with Ctrl-Z
    except FileNotFoundError:
        raise InputError(f"{file} does not exist.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    encoding = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]
    if encoding is None or "\0" in (text := data.decode(encoding, "replace")):
        raise InputError(f"{file} is damaged, or is not a text file.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff")
