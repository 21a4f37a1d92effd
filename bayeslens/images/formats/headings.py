"""What the words in a file of times say: which column holds the times, and in what unit."""

import re
from pathlib import Path

from bayeslens.errors import InputError
from bayeslens.images.formats import cells
from bayeslens.images.formats.cells import Line
from bayeslens.images.formats.stamps import SECONDS

ADVICE = "Head the column of times `time_s`, `time_ms`, `time_us`, `time_min` or `time_h`."

_TIME = {"t", "time", "times", "timestamp", "timestamps", "elapsed", "datetime"}
_DURATIONS = {"exposure", "interval", "duration", "readout"}  # times that are not a frame's
_FILLERS = {"in", "since", "from", "of", "the", "start", "stamp", "stamps", "rel", "relative", "utc", "unix"}
# What cannot pass for a title, in any language: one word, or the likes of "(мс)", ", мс" and "in Sekunden".
_HEADING = re.compile(r"^\W*[^\W\d]+\W*$|[(\[]\D+[)\]]|(\bin |[,;/\t] ?)[^\W\d]+\s*$|(?i:milli|mi[ck]ro.?se)")


def find(above: list[Line], separator: str, width: int, path: Path) -> tuple[int, list[str]]:
    """The number and cells of the line that heads a table of `width` columns; 0 and blanks if none does."""
    timed = [line for line in above if names_time(line[1])]
    for number, text in reversed(timed or [line for line in above[-1:] if _HEADING.search(line[1])]):
        heading = cells.split((number, text := text.lstrip("#%/ ")), separator, path)
        if separator != " " and len(heading) >= width:
            return number, heading
        # Aligned headings may hold single spaces, and NumPy's may be parted otherwise than its rows.
        for gap in (r"\s{2,}", r"[,;\t]", r"\s+(?![\s(\[])"):
            if len(heading := re.split(gap, text.replace('"', "").strip())) == width:
                return number, heading
    if timed or (width > 1 and above and not re.search(r"\d", above[-1][1])):
        raise unclear(path)
    return 0, [""] * width


def names_time(text: str) -> bool:
    """Whether it may head a column of times, unlike a remark such as "every 5 ms" or "Start time: 14:30"."""
    text = re.sub(r".*[:=] +[\d:.T -]+$", "", text)
    return any(_is_time(part) or _units(part) for part in re.split(r"[,;|\t]|\s{2,}", text))


def time_column(heading: list[str], path: Path) -> int:
    """The one column that is called a time, or else the one that is in a unit of time."""
    found = [place for place, title in enumerate(heading) if _is_time(title)]
    found = found or [place for place, title in enumerate(heading) if _units(title) or len(heading) == 1]
    if len(found) != 1 or heading[found[0]].lower() == "h":  # as likely a height as hours
        raise unclear(path)
    return found[0]


def unit(title: str, path: Path) -> float | None:
    """In seconds, or None if it states none. What is in brackets or follows "time" must be a known unit."""
    if brackets := re.findall(r"[(\[]([^)\]]*)", title):
        stated = _words(brackets[-1])
    else:
        words = _words(re.sub(r"(?<=\w),.*\d.*", "", title))  # without a remark such as ", camera 2"
        after = max((place + 1 for place, word in enumerate(words) if word in _TIME), default=0)
        stated = words[after:] if after else words[1:] or words
    stated = [word for word in stated if word not in _FILLERS] or _units(title)
    if not stated:
        return None
    if len(stated) > 1 or stated[0] not in SECONDS:
        raise InputError(f"{path}: the unit in {title!r:.60} is not understood. {ADVICE}")
    return SECONDS[stated[0]]


def check_no_other_unit(lines: list[Line], heading: int, path: Path) -> None:
    """Times with no unit of their own are seconds, unless a title, a note or another column speaks of one."""
    for number, text in (line for line in lines if re.search(r"[^\W\d]", line[1])):
        units = {SECONDS[word] for part in re.split(r"[,;|\t]", text) for word in _units(part)}
        if (units != {1.0} or number == heading) and (units or {"unit", "units"} & set(_words(text))):
            raise InputError(
                f"{path}, line {number}: {text.strip()!r:.40} may give the unit of the times. {ADVICE}"
            )


def unclear(path: Path) -> InputError:
    return InputError(f"In {path}, it is not clear which column holds the times. {ADVICE}")


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)  # as in ElapsedTime
    return re.findall(r"[^\s_\-/.,;:=|#%\"()\[\]]+", spaced.lower())


def _is_time(title: str) -> bool:
    words = set(_words(title))
    return bool(words & _TIME) and not words & _DURATIONS


def _units(title: str) -> list[str]:
    """The units of time that it names, but for those of a duration, a quantity or a rate such as µm/s."""
    words = _words(re.sub(r"\d +\w+|(?i:[μumn]m|px|frames?|1) ?/ ?\w+", "", title))
    return [] if _DURATIONS.intersection(words) else [word for word in words if word in SECONDS]
