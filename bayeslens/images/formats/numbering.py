"""The numbers in the names of a movie's files, from which a gap shows that frames are missing."""

import itertools
import re
from collections.abc import Sequence

from bayeslens.errors import InputError

# A time of day with any date before it and any milliseconds after it.
_CLOCK = re.compile(r"([1-9]\d{5}|[1-9]\d{7})??([01]\d|2[0-3])([0-5]\d)([0-5]\d)(\d{3})?")
_DAY = 86_400  # seconds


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
    days = {date: day for day, date in enumerate(dict.fromkeys(clock[0] for clock in clocks))}
    timed = [
        ticks * (_DAY * days[date] + 3600 * int(h) + 60 * int(m) + int(s)) + int(ms)
        for date, h, m, s, ms in clocks
    ]
    if field[0].startswith("00"):  # likelier a count, unless it leaps to the end of a day
        if max(_steps(timed)) < ticks * _DAY * 0.9:
            return plain
        raise InputError(
            f"The files' names seem to be times that pass midnight, which puts {field[0]} before "
            f"{field[-1]}. Rename them so that they sort in the order in which they were taken."
        )
    old, new = _steps(plain), _steps(timed)
    return timed if min(new) > 0 and max(new) * min(old) < max(old) * min(new) else plain


def _steps(values: Sequence[int]) -> list[int]:
    return [b - a for a, b in itertools.pairwise(values)]
