"""A text file of the frames' times, as a camera's log, a script or a spreadsheet writes it."""

import csv
import itertools
import os
import re
import unicodedata
from collections import Counter
from datetime import UTC, datetime

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.stamps import SECONDS
from bayeslens.images.formats.tables import Row, with_decimal_points
from bayeslens.images.formats.text import read_text

_VALUE = re.compile(r"[-+]?[.,]?\d")  # how a number, a clock's time or a date begins
_QUANTITY = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:e[-+]?\d+)?)([a-zμ]*)", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "elapsed", "datetime"}
_OTHER_WORDS = {"exposure", "interval", "duration", "readout"}  # of times that are not a frame's


def read_times(path: str | os.PathLike[str], frames: int | None = None) -> np.ndarray:
    """Seconds, from a line a frame. Of several columns, the one whose heading names a time is taken.

    If they are one short of `frames`, a line beside them that passed for a remark is the likely cause.
    """
    text = unicodedata.normalize("NFKC", read_text(path)).replace("−", "-")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)]
    try:
        heading, rows = _table(lines, path)
    except csv.Error as error:
        raise InputError(f"{path} is not a table of times: {error}.") from None
    if len(rows) == 1 and not heading:  # all on one line
        rows = [(rows[0][0], [cell]) for cell in rows[0][1] if cell]
    column = _time_column(heading, rows, path)
    cells = [(line, row[column] if column < len(row) else "") for line, row in rows]
    times = _seconds(cells, _unit(heading[column]) if heading else 1.0, path)
    for (line, cell), step in zip(cells[1:], np.diff(times), strict=True):
        if not step > 0:
            raise InputError(f"{path}, line {line}: {cell!r:.40} is not later than the time before it.")
    beside = [each for each in lines if each[0] < rows[0][0] and not _names_times(each[1])][-1:]
    beside += [each for each in lines if each[0] > rows[-1][0]][:1]
    if len(times) + 1 == frames and beside:
        passed = "; ".join(f"line {number}, {line.strip()!r:.40}, is not a time" for number, line in beside)
        raise InputError(f"{path} has {len(times):,} times, and the movie has {frames:,} frames: {passed}.")
    return times


def _table(lines: list[tuple[int, str]], path: str | os.PathLike[str]) -> tuple[list[str], list[Row]]:
    """The headings, if any, and the lines of values, without titles, comments and notes."""
    data = [(number, line) for number, line in lines if _holds_values(line)]
    if not data:
        raise InputError(f"{path} holds no times. It needs a line for each frame, with its time in seconds.")
    separator = _separator([line for _, line in data])
    # A title or a total may hold a number too, but seldom where the table's lines have theirs.
    shapes = [tuple(bool(_VALUE.match(cell)) for cell in _cells(line, separator)) for _, line in data]
    usual = Counter(shapes).most_common(1)[0][0]
    width = len(usual)
    data = [each for each, shape in zip(data, shapes, strict=True) if shape[:1] == usual[:1]]
    above = [line.lstrip("#%/ ") for number, line in lines if number < data[0][0]]
    above = [line for line in above if not line.lower().startswith("sep=")]
    heading = _cells(above[-1], separator) if above else []
    if separator == "," and len(heading) < 2 and _has_decimal_commas(data, bool(heading), path):
        separator, width = ";", 1
    if width == 1 and heading and re.fullmatch(r"(?i)frames?|index", heading[0]):
        raise InputError(f"{path} has no times, only a column {heading[0]!r}.")
    if width == 1:
        heading = [line for line in above if _names_times(line)][-1:]
    elif separator == " " and above:  # a unit in brackets is no heading of its own
        heading = _cells(re.sub(r"\s+(?=[(\[])", "", above[-1]), separator)
    inside = [
        (number, line)
        for number, line in lines
        if data[0][0] <= number <= data[-1][0] and not re.match(r"\s*(#(?![A-Z])|%|//)", line)
    ]
    rows = [(number, _cells(line, separator)) for number, line in inside]
    return heading if len(heading) >= width else [], rows


def _holds_values(line: str) -> bool:
    """Whether it begins with a value, or has one as a cell, where a title only has one among its words."""
    if re.match(r"\s*(#|%|//)", line):
        return False
    cells = [cell.strip(" \"'") for cell in re.split(r"[\t;|,]", line)]
    return any(_VALUE.match(cell) and not re.search(r"[^\W\d]{4}", cell) for cell in cells) or bool(
        re.fullmatch(r"\s*\S+\.[A-Za-z]\w+(\s+[-+\d.,eE]+)+\s*", line)  # a file's name, and numbers
    )


def _separator(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    for mark, pattern in (
        ("\t", "\t"),
        (";", ";"),
        ("|", r"\|"),
        (" ", r"^[^:,]*\w +[-+]?\d[^:]*$"),
        (",", ","),
    ):
        if sum(bool(re.search(pattern, line)) for line in unquoted) >= len(lines) / 2:
            return mark
    return ";"  # one column, whose commas are decimal


def _cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_decimal_commas(data: list[tuple[int, str]], headed: bool, path: str | os.PathLike[str]) -> bool:
    """Whether the likes of 1,25 are one number and not two."""
    lines = [line.strip() for _, line in data]
    if not all(
        re.fullmatch(r"[-+]?[\d:.]+(,\d+(e[-+]?\d+)?)? ?[a-zμ]*", line, re.IGNORECASE) for line in lines
    ):
        return False
    pairs = [re.findall(r"\d+", line) for line in lines]
    if headed or not all(len(pair) == 2 for pair in pairs):
        return True
    if (np.diff(np.array(pairs, float), axis=0) > 0).all():
        raise InputError(
            f"{path}, line {data[-1][0]}: {lines[-1]!r:.40} may be one number or two. "
            "Add a first line of headings, such as `time_s` or `frame,time_ms`."
        )
    return True


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).lower())


def _names_times(line: str) -> bool:
    """Whether it heads a column of times, unlike a remark such as "exposure 5 ms"."""
    words = set(_words(line))
    quantity = any(word.lower() in SECONDS for word in re.findall(r"\d *([^\W\d]+)", line))
    return bool(words & (_TIME_WORDS | SECONDS.keys())) and not words & _OTHER_WORDS and not quantity


def _unit(heading: str) -> float:
    return next((SECONDS[word] for word in reversed(_words(heading)) if word in SECONDS), 1.0)


def _time_column(heading: list[str], rows: list[Row], path: str | os.PathLike[str]) -> int:
    columns = list(itertools.zip_longest(*(row for _, row in rows), fillvalue=""))
    found = [place for place, cells in enumerate(columns) if any(map(_VALUE.match, cells))]
    timed = [name for name in heading if _names_times(name)]
    if len(found) == 1 and timed and found[0] < len(heading) and heading[found[0]] not in timed:
        raise InputError(f"{path} has no times in its column {timed[0]!r:.40}.")
    if len(found) > 1 and heading:
        words = {place: set(_words(heading[place])) for place in found if place < len(heading)}
        words = {place: each for place, each in words.items() if not each & _OTHER_WORDS}
        found = [place for place, each in words.items() if each & _TIME_WORDS] or [
            place for place, each in words.items() if each & SECONDS.keys()
        ]
    elif len(found) == 2 and all(map(str.isdecimal, columns[found[0]])):
        # The first numbers the frames, unless the second could as well.
        found = found if all(map(str.isdecimal, columns[found[1]])) else found[1:]
    if len(found) != 1:
        raise InputError(
            f"{path} has several columns, and it is not clear which holds the times. "
            "Head that one alone `time_s` or `time_ms`, or leave the others out."
        )
    return found[0]


def _seconds(cells: list[tuple[int, str]], unit: float, path: str | os.PathLike[str]) -> np.ndarray:
    """Numbers are in `unit` unless they name their own. Clock times and dates count from the first."""
    quantities = [_QUANTITY.fullmatch(re.sub(r"[ '’]", "", cell)) for _, cell in cells]
    numbers = with_decimal_points([each[1] if each else "" for each in quantities])
    times = []
    for (line, cell), quantity, number in zip(cells, quantities, numbers, strict=True):
        try:
            if bool(quantity) != bool(quantities[0]):
                raise ValueError
            scale = SECONDS[quantity[2].lower()] if quantity and quantity[2] else unit
            times.append(float(number) * scale if quantity else _moment(cell))
            if not np.isfinite(times[-1]):
                raise ValueError
        except (ValueError, KeyError):
            raise InputError(
                f"{path}, line {line}: {cell!r:.40} is not a time. Write all of them like 1.25, or 1250 ms, "
                "or 14:30:01.25, or 2024-05-17T14:30:01.25."
            ) from None
    return np.array(times) - (0 if quantities[0] else times[0])


def _moment(cell: str) -> float:
    if clock := _CLOCK.fullmatch(cell):
        hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return hours * SECONDS["h"] + minutes * SECONDS["min"] + seconds
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
