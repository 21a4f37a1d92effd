"""Text files as any editor or spreadsheet saves them."""

import math
import re
from os import PathLike
from pathlib import Path

from bayeslens.errors import InputError

MAX_BYTES = 500_000_000

# Digits and punctuation are alike in all code pages. Offered more, the library reads "µs" as Chinese.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def read_text(path: str | PathLike[str]) -> str:
    """Return a file's text, with "\\n" for every line end and no byte-order mark."""
    from charset_normalizer import from_bytes

    file = Path(path)
    try:
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"{file} is larger than the limit for a text file, {MAX_BYTES // 10**6} MB.")
        data = file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{file} does not exist.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    # The threshold is on how unlike prose a text may be, and a table is nothing like it.
    text = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf).best()
    if text is None or "\0" in str(text):
        raise InputError(f"{file} is cut short, or is not a text file.")
    # Some Windows programs double the carriage return, or end the file with Ctrl-Z.
    return re.sub(r"\r\r\n|\r\n?", "\n", str(text)).strip("\ufeff\x1a")
