"""An image as a table of numbers, the way ImageJ, NumPy or a spreadsheet writes it."""

import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from bayeslens.errors import InputError
from bayeslens.images.formats.stack import Stack, check_shape
from bayeslens.images.formats.text import read_text

_MISSING = {"", "na", "n/a", "#n/a", "#num!", "#div/0!", "null", "none", "-"}
_TIDY = str.maketrans({"−": "-"} | dict.fromkeys(" '’"))
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number and its cells


class Table(Stack):
    """A line a row of pixels. Titles, comments, and the labels of rows and columns are passed over."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, index: int) -> np.ndarray:
        rows = _body(_split(unicodedata.normalize("NFKC", read_text(self.path))), self.path)
        cells = with_decimal_points([cell for _, row in rows for cell in row])
        width, values = len(rows[0][1]), []
        for place, cell in enumerate(cells):
            try:
                values.append(float(cell))
            except ValueError:
                if cell.lower() not in _MISSING:
                    line, row = rows[place // width]
                    shown = row[place % width][:40]
                    raise InputError(f"{self.path}, line {line}: {shown!r} is not a number.") from None
                values.append(np.nan)
        image = _without_numbering(np.reshape(values, (-1, width)))
        check_shape(image.shape, str(self.path))
        return image


def _split(text: str) -> list[Row]:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)]
    lines = [(number, line) for number, line in lines if not re.match(r"\s*(#(?!N|DIV)|%|//)", line)]
    if not lines:
        return []
    sample = lines[len(lines) // 2][1].strip()
    separator = next((mark for mark in "\t;|" if mark in sample), None)
    if separator is None and "," in sample and not re.search(r"\d +[-−]?\d+,\d+ +[-−]?\d", sample):
        separator = ","
    if separator is None:
        return [(number, line.replace('"', "").split()) for number, line in lines]
    return [
        (number, next(csv.reader([line.translate(_TIDY)], delimiter=separator))) for number, line in lines
    ]


def _body(rows: list[Row], path: Path) -> list[Row]:
    """The block of numbers, without the words above, below and beside it."""

    def numeric(cells: list[str]) -> bool:
        words = sum(not _NUMBER.fullmatch(cell) and cell.lower() not in _MISSING | {"nan"} for cell in cells)
        return words < sum(map(bool, cells)) / 2 and sum(map(bool, cells)) > 2

    start = next((place for place, (_, row) in enumerate(rows) if numeric(row)), None)
    if start is None:
        raise InputError(
            f"{path} is not an image, nor a table with a line of numbers for each row of pixels."
        )
    stop = next(place for place in range(len(rows), 0, -1) if numeric(rows[place - 1][1]))
    rows = rows[start:stop]
    used = Counter(
        len(row) - next((at for at, cell in enumerate(reversed(row)) if cell), 0) for _, row in rows
    )
    width = used.most_common(1)[0][0]
    for line, row in rows:
        if len(row) < width or any(row[width:]):
            raise InputError(
                f"{path} is truncated or ragged: line {line} has {len(row)} values, not {width}."
            )
    first = next(
        (
            at
            for at in range(width)
            if any(_NUMBER.fullmatch(row[at]) or row[at].lower() == "nan" for _, row in rows)
        ),
        0,
    )
    return [(line, row[first:width]) for line, row in rows]


def with_decimal_points(cells: list[str]) -> list[str]:
    """Rewrite decimal commas, and drop the marks that group thousands."""
    text = "\n".join(cells)
    if both := re.search(r"\d([.,])\d{3}(?!\1)[.,]\d", text):
        text = text.replace(both[1], "")
    else:
        for mark in ",.":
            if mark in text and _groups_thousands(cells, mark):
                text = text.replace(mark, "")
    return text.replace(",", ".").split("\n")


def _groups_thousands(cells: list[str], mark: str) -> bool:
    """Whether 1,234 is a count beside the likes of 987, rather than a ratio beside 1."""
    if not all(re.fullmatch(rf"-?[1-9]\d?[{mark}]\d{{3}}", cell) for cell in cells if mark in cell):
        return False
    return any(len(cell) == 3 and cell.isdigit() for cell in cells)


def _without_numbering(values: np.ndarray) -> np.ndarray:
    """Drop a first row or column that only counts 0, 1, 2… or 1, 2, 3…"""
    for _ in range(2):
        labels = values[0, 1:]
        if labels.size > 2 and labels[0] in (0, 1, 2) and (np.diff(labels) == 1).all():
            values = values[1:]
        values = values.T
    return values
