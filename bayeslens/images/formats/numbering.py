"""The numbers in the names of a movie's files, from which a gap shows that frames are missing."""

import itertools
import re
from collections.abc import Sequence

# A time of day with any date before it and any milliseconds after it. One that begins 00 is likelier a count.
_CLOCK = re.compile(r"(?:\d{6}|\d{8})??(?!00)([01]\d|2[0-3])([0-5]\d)([0-5]\d)(\d{3})?")


def frame_numbers(stems: Sequence[str]) -> list[int] | None:
    """None unless the names differ only in numbers. Of several that rise, the slowest is the count."""
    names = [re.split(r"(\d+)", stem.casefold()) for stem in stems]
    if len(names) < 2 or len({tuple(name[::2]) for name in names}) > 1:
        return None
    fields = map(_counted, zip(*(name[1::2] for name in names), strict=True))
    rising = (field for field in fields if min(_steps(field)) > 0)
    return min(rising, key=lambda field: field[-1] - field[0], default=None)


def _counted(field: Sequence[str]) -> list[int]:
    """A clock goes from 143059 to 143100 with no gap, so digits are read as one where that is more even."""
    plain = [int(digits) for digits in field]
    clocks = [match.groups("0") for digits in field if (match := _CLOCK.fullmatch(digits))]
    if len(clocks) < len(field):
        return plain
    ticks = 1000 if len(field[0]) % 2 else 1
    timed = [ticks * (3600 * int(h) + 60 * int(m) + int(s)) + int(ms) for h, m, s, ms in clocks]
    old, new = _steps(plain), _steps(timed)
    return timed if min(new) > 0 and max(new) * min(old) < max(old) * min(new) else plain


def _steps(values: Sequence[int]) -> list[int]:
    return [b - a for a, b in itertools.pairwise(values)]
