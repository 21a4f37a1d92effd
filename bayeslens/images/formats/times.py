"""A text file of the frames' times, as a camera's log, a script or a spreadsheet writes it."""

import re
import statistics
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats import cells, headings
from bayeslens.images.formats.cells import COMMENT, Line
from bayeslens.images.formats.stamps import SECONDS, past_midnight

# A number, and any unit.
_QUANTITY = re.compile(r"([-+]?[.,]?\d(?:[\d.,]| \d)*(?:[eE][-+]?\d+)?) ?([^\W\d]*)")
_MOMENT = re.compile(r"\d+(:\d\d){1,2}([.,]\d+)?|\d{4}-\d\d-\d\d(T\S+)?")  # a clock's time, or an ISO date
_BEFORE_UNIT = re.compile(rf"(?<=\d) +(?=({'|'.join(map(re.escape, SECONDS))})\b)")
_AFTER_DATE = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)")
# Dates as bare numbers: milliseconds since 1970 from 2000 on, and a spreadsheet's days from 2000 to 2100.
_EPOCH_MS, _DAYS = 9.5e11, (36_526, 73_051)


def read_times(path: Path, frames: int | None = None) -> np.ndarray:
    """Seconds, from a line a frame. Of several columns, the one whose heading names a time is taken.

    If they are one short of `frames`, a line beside them that passed for a remark is the likely cause.
    """
    lines = [line for line in cells.read_lines(path) if re.search(r"\w", line[1])]
    separator, rows = _rows(lines, path)
    first, last = _block(rows, path)
    above = [line for line in lines if line[0] < first]
    width = statistics.mode(len(row) for line, row in rows.items() if first <= line <= last)
    headed, heading = headings.find(above, separator, width, path)
    table = [(line, row) for line, row in rows.items() if (headed or first - 1) < line <= last]
    if first == last and not above:  # all on one line
        table, heading = [(first, [cell]) for cell in rows[first]], [""]
    title, column = _column(table, heading, path)

    if _MOMENT.fullmatch(column[0][1]):
        times = _moments(column, title, path)
    elif (unit := headings.unit(title, path)) or column[-1][1][-1:].isalpha():
        times = _quantities(column, unit, separator, path)
    else:  # seconds, unless something says otherwise
        headings.check_no_other_unit(lines, headed, path)
        times = _quantities(column, 1.0, separator, path)
        if times[0] > _EPOCH_MS or (_DAYS[0] < times[0] and times[-1] < min(times[0] + 1, _DAYS[1])):
            raise InputError(f"{path}: {column[0][1]!r} may be a date, and not seconds. {headings.ADVICE}")

    for (line, cell), step in zip(column[1:], np.diff(times), strict=True):
        if not step > 0:
            raise InputError(f"{path}, line {line}: {cell!r:.40} is not later than the time before it.")
    beside = ([] if headed else above[-1:]) + [line for line in lines if line[0] > last][:1]
    if len(times) + 1 == frames and beside:
        passed = "; ".join(f"line {number}, {line.strip()!r:.40}, is not a time" for number, line in beside)
        raise InputError(f"{path} has {len(times):,} times, and the movie has {frames:,} frames: {passed}.")
    return times


def _rows(lines: list[Line], path: Path) -> tuple[str, dict[int, list[str]]]:
    """The separator, and by its number the cells of each line that is no comment."""
    joined = [(number, _BEFORE_UNIT.sub("", _AFTER_DATE.sub("T", text))) for number, text in lines]
    separator = cells.find_separator(joined, path)
    if separator == "," and _is_one_column(joined, path):
        separator = "\t"
    kept = [(number, text.rstrip(separator + " ")) for number, text in joined if not COMMENT.match(text)]
    return separator, {line[0]: cells.split(line, separator, path) for line in kept}


def _is_one_column(lines: list[Line], path: Path) -> bool:
    """Whether the likes of 1,25 are one number and not two. Two would have two headings, or both rise."""
    values = [(number, text.strip()) for number, text in lines if re.match(r"\s*[-+]?[.,]?\d", text)]
    if 2 * sum(_is_value(text) and not text.endswith(",") for _, text in values) <= len(values):
        return False
    heading = "".join([text for at, text in lines if at < values[0][0] and headings.names_time(text)][-1:])
    if "," in heading or re.fullmatch(r"\W*\S+ *([(\[].*)?", heading):  # several headings, or surely one
        return "," not in heading
    pairs = [re.fullmatch(r"([^,]+),(\d+\.?\d*)\w*", text) for _, text in values]
    cut = {pair[1]: float(pair[2]) for pair in pairs if pair}
    if any("." in text for _, text in values):
        return len(cut) < len(values)
    if len(cut) == len(values) and (np.diff(list(cut.values())) > 0).all():
        raise InputError(
            f"{path}, line {values[-1][0]}: {values[-1][1]!r:.40} may be one number or two. "
            "Add a first line of headings, such as `time_s` or `frame,time_ms`."
        )
    return True


def _is_value(cell: str) -> bool:
    quantity = _QUANTITY.fullmatch(cell)
    return cells.is_number(quantity[1]) if quantity else bool(_MOMENT.fullmatch(cell))


def _block(rows: dict[int, list[str]], path: Path) -> tuple[int, int]:
    """The first and last line of values. A title may hold a number too, but not where the table's begin."""
    starts = {
        line: next((at for at, cell in enumerate(row) if _is_value(cell)), -1) for line, row in rows.items()
    }
    if max(starts.values(), default=-1) < 0:
        raise InputError(f"{path} holds no times. It needs a line for each frame, with its time in seconds.")
    usual = statistics.mode(start for start in starts.values() if start >= 0)
    lines = [line for line, start in starts.items() if start == usual]
    if statistics.mode(len(rows[line]) for line in lines) == 1:  # "3 beads" is no row of one column
        return next(line for line in lines if len(rows[line]) == 1), lines[-1]
    return lines[0], lines[-1]


def _column(table: list[tuple[int, list[str]]], heading: list[str], path: Path) -> tuple[str, list[Line]]:
    """The title of the times, with any row of units beneath it, and their cells."""
    for line, row in table:
        if any(map(_is_value, row[len(heading) :])):
            raise InputError(f"{path}, line {line} has more values than the table has columns.")
    columns = [[(line, "".join(row[at : at + 1])) for line, row in table] for at in range(len(heading))]
    place = headings.time_column(heading, path) if any(heading) else _unheaded_column(columns, path)
    title, column = heading[place], columns[place]
    if len(column) > 1 and column[0][1].strip("()[]") in SECONDS:
        return f"{title} {column[0][1]}", column[1:]
    return title, column


def _unheaded_column(columns: list[list[Line]], path: Path) -> int:
    """With no heading, times stand alone, or after files' names, or begin at 0.0 after a count of frames."""
    if len(columns) == 2:
        labels, times = ([cell for _, cell in column] for column in columns)
        counted = labels in ([str(start + at) for at in range(len(labels))] for start in (0, 1))
        timelike = re.fullmatch(r"0[.,]0+(e\+00)?|0|.*:.*", times[0]) and not all(map(str.isdecimal, times))
        if re.search(r"\.[A-Za-z]", labels[0]) or (counted and timelike):
            return 1
    if len(columns) > 1:
        raise headings.unclear(path)
    return 0


def _quantities(column: list[Line], unit: float | None, separator: str, path: Path) -> np.ndarray:
    """Numbers are in `unit`, unless they name their own."""
    parts = [_QUANTITY.fullmatch(cell) for _, cell in column]
    mark = cells.decimal_mark([part[1] for part in parts if part], separator, path)
    times = []
    for cell, part in zip(column, parts, strict=True):
        number = cells.as_number(part[1], mark) if part else None
        scale = SECONDS.get(part[2].lower()) if part and part[2] else unit
        if number is None or (number and not scale) or not np.isfinite(number):
            raise _no_time(cell, path)
        times.append(number * (scale or 0))
    return np.array(times)


def _moments(column: list[Line], title: str, path: Path) -> np.ndarray:
    """Clock times and dates count from the first."""
    if re.search(r"(?i)\bhh?:mm\b(?!:)", title):
        column = [(line, f"{cell}:00") for line, cell in column]
    line, first = column[0]
    colons = None if "-" in first else first.count(":")
    if colons == 1 and "m:s" not in title.lower() and not any(re.search("[.,]", cell) for _, cell in column):
        raise InputError(f"{path}, line {line}: {first!r} may be hours or minutes. Write it like 14:30:00.")
    times = []
    for line, cell in column:
        try:
            if colons is None:
                moment = datetime.fromisoformat(cell)
                times.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
            elif _MOMENT.fullmatch(cell) and cell.count(":") == colons:
                parts = reversed(cell.replace(",", ".").split(":"))
                times.append(sum(float(part) * 60**power for power, part in enumerate(parts)))
            else:
                raise ValueError
        except ValueError:
            raise _no_time((line, cell), path) from None
    seconds = np.array(times) - times[0]
    # A spreadsheet shows a time of day as minutes and seconds, which start again each hour.
    return seconds if colons is None else past_midnight(seconds, SECONDS["h"] * (24 if colons == 2 else 1))


def _no_time(cell: Line, path: Path) -> InputError:
    return InputError(
        f"{path}, line {cell[0]}: {cell[1]!r:.40} is not a time. Write all of them like 1.25, or 1250 ms, "
        "or 14:30:01.25, or 2024-05-17T14:30:01.25."
    )
