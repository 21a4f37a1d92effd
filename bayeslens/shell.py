"""Commands that messages suggest, written so that they can be pasted into the user's shell."""

import re
import shlex
import sys


def command(*words: object) -> str:
    """A bayeslens command with these arguments."""
    return " ".join(map(quoted, ("bayeslens", *words)))


def quoted(word: object) -> str:
    """One argument. On Windows it takes double quotes, the only ones that cmd and PowerShell share."""
    text = str(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w=:./\\-]+", text):
        return text
    # Backslashes are literal there, except before a quote.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda run: 2 * run[1] + 2 * run[2], text) + '"'
