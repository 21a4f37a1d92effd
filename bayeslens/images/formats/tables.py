"""An image as a table of numbers, the way ImageJ, NumPy or a spreadsheet writes it."""

import re
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats import cells
from bayeslens.images.formats.stack import Stack, check_shape

_MASKED = re.compile(r"|-|n/?a|null|none|[-+]?(nan|inf|infinity)|#n/a|#[a-z/0]+!", re.IGNORECASE)
_TORN = re.compile(r"0\d+")  # what is left of 2,043 or 0,05 if that is cut at its comma
# ImageJ writes three decimals, so such a table is not refused. The two readings differ only by a factor.
_POINT_NOTE = (
    "Took the point in {cell!r} as decimal. If it groups thousands, all the counts are 1,000 times too "
    "small. That cancels in the hologram, unless a dark level is given in true counts: then save the table "
    "with no grouping."
)

Row = tuple[int, list[str]]  # a line's number and its cells


class Table(Stack):
    """A line a row of pixels. Titles, comments, and the labels of rows and columns are passed over."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, index: int) -> np.ndarray:
        path = self.path
        lines = [line for line in cells.read_lines(path) if not cells.COMMENT.match(line[1])]
        separator = cells.find_separator(lines, path)
        rows = [(line[0], cells.split(line, separator, path)) for line in lines]
        rows = _pixels([(line, row) for line, row in rows if any(row) or len(row) > 1], path)
        every = [cell for _, row in rows for cell in row]
        if separator == "," and any(map(_TORN.fullmatch, every)) and len(set(map(len, every))) > 1:
            raise InputError(f"In {path}, commas seem to stand within numbers too. Save it with tabs.")
        mark = cells.decimal_mark(every, separator, path)
        if mark == "." and (doubtful := cells.doubtful_point(every, separator)):
            self.description = replace(self.description, notes=(_POINT_NOTE.format(cell=doubtful),))
        image = np.array([[self._value(cell, mark, line) for cell in row] for line, row in rows])
        check_shape(image.shape, str(path))
        return image

    def _value(self, cell: str, mark: str, line: int) -> float:
        value = cells.as_number(cell, mark)
        if value is None and not _MASKED.fullmatch(cell):
            raise InputError(f"{self.path}, line {line}: {cell[:40]!r} is not a number like the others.")
        return np.nan if value is None else value


def _pixels(rows: list[Row], path: Path) -> list[Row]:
    """The block of numbers. Empty rows and columns before any of them are kept, since they set x and y."""
    counts = [sum(map(cells.is_number, row)) for _, row in rows]
    if (most := max(counts, default=0)) < 3:
        raise InputError(
            f"{path} is not an image, nor a table with a line of numbers for each row of pixels."
        )
    full = [place for place, count in enumerate(counts) if 2 * count > most]
    start, stop = full[0], full[-1] + 1
    named = all(_is_word(rows[place][1][0]) for place in full[1:])  # the rows have names

    def is_title(place: int) -> bool:
        return any(map(_is_word, rows[place][1][named:] or rows[place][1]))

    while start and not is_title(start - 1) and 2 * len(rows[start - 1][1]) > most:
        start -= 1
    if start and 2 * sum(map(bool, rows[start - 1][1])) < most:  # a title, with empty rows to set it apart
        start = next(place for place in range(start, stop) if any(rows[place][1]))
    while stop < len(rows) and not is_title(stop):
        stop += 1
    rows = rows[start : max(place for place in range(stop) if any(rows[place][1])) + 1]

    width = max(place + 1 for _, row in rows for place, cell in enumerate(row) if cell)
    width = min(width, statistics.mode(len(row) for _, row in rows))
    top, left = rows[0][1][:width], [row[0] for _, row in rows]
    cornered = (
        _are_labels(top, evenly=True) and _are_labels(left, evenly=True) and not cells.is_number(top[0])
    )
    rows = rows[cornered or _are_labels(top) :]
    for line, row in rows:
        if any(row[width:]) or (any(row) and len(row) < width):
            raise InputError(
                f"{path} is truncated or ragged: line {line} has {len(row)} values, not {width}."
            )
    first = named or cornered or _are_labels(left)
    return [(line, (row + [""] * width)[first:width]) for line, row in rows]


def _is_word(cell: str) -> bool:
    return not cells.is_number(cell) and not _MASKED.fullmatch(cell)


def _are_labels(edge: list[str], *, evenly: bool = False) -> bool:
    """Whether the cells after the corner count from the start; or rise `evenly`, as coordinates do."""
    values = [cells.as_number(cell.replace(",", "."), ".") for cell in edge[1:] if cell]
    if len(steps := np.diff(np.array(values, float))) < 2:
        return False
    return bool(0 < steps.max() < 2 * steps.min() if evenly else values[0] in (0, 1, 2) and all(steps == 1))
