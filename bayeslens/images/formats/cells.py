"""The cells of a text table and the numbers in them, in any country's way of writing."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from bayeslens.errors import InputError
from bayeslens.images.formats.text import read_text

Line = tuple[int, str]  # a line's number, and its text or that of one of its cells

COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|sep=)')  # but not a spreadsheet's #N/A or #NUM!

# By its decimal mark, a number whose thousands may be grouped by the other mark or by spaces.
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d?\d?[.,]\d{3}")  # such as 1,234: a little over one, or over a thousand
_PARTING_COMMA = re.compile(
    r"(?<!\d),|,(?!\d)|,\d+,|\.\d+,|,\d+[-:]|,(?!\d{3}\.)\d+\."
)  # not within a number


def read_lines(path: Path) -> list[Line]:
    """All the lines, with typographic signs and digits made plain."""
    text = re.sub(r"(?<=\d)[\xa0\u202f\u2009'’](?=\d{3}(?!\d))", "", read_text(path))  # as in 1'234
    return list(enumerate(unicodedata.normalize("NFKC", text).replace("−", "-").split("\n"), 1))


def find_separator(lines: list[Line], path: Path) -> str:
    """That of most lines with digits. A comma may also be decimal, so it parts cells only if no space can."""
    texts = [text.strip() for _, text in lines if re.search(r"\d", text) and not COMMENT.match(text)]
    mark = next((mark for mark in "\t;|," if 2 * sum(mark in text for text in texts) >= len(texts)), " ")
    if mark != ",":
        return mark
    spaced = [text for text in texts if " " in text and "," in text and not _PARTING_COMMA.search(text)]
    if 2 * len(spaced) < len(texts):
        return ","
    if all(is_number(cell) for text in spaced for cell in text.split(",")):
        raise InputError(f"In {path}, either spaces or commas may part the cells. Save it with tabs.")
    return " "


def split(line: Line, separator: str, path: Path) -> list[str]:
    number, text = line
    try:
        text = text.strip() if separator == " " else text
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{path}, line {number}, is not a row of a table: {error}.") from None


def is_number(cell: str) -> bool:
    return bool(_NUMBERS["."].fullmatch(cell) or _NUMBERS[","].fullmatch(cell))


def decimal_mark(cells: Sequence[str], separator: str, path: Path) -> str:
    """The point or the comma, as the numbers show it. If they can be read in two ways, they are refused."""
    doubtful = list(filter(_EITHER.fullmatch, cells))
    for cell in cells:
        marks = [mark for mark, form in _NUMBERS.items() if form.fullmatch(cell)]
        if len(marks) == 1:  # such as 0.125, 1,5 or 1,234.5
            doubtful = [each for each in doubtful if marks[0] in cell and marks[0] not in each]
            if not doubtful:
                return marks[0]
            break
    else:
        if not doubtful:
            return "."
        hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
        if hundreds and any(cell.endswith("0") for cell in doubtful):
            # A format that gave 1,230 its last zero as a decimal would also have written 987 as 987,000.
            return "." if "," in doubtful[0] else ","
        # Programs write decimal points, but semicolons come from countries where points group thousands.
        if not hundreds and separator != ";" and all("." in cell for cell in doubtful):
            return "."
    raise InputError(
        f"In {path}, the mark in {doubtful[0]!r} may be decimal or may group thousands. "
        "Save the numbers with no grouping, and with more or fewer than three decimals."
    )


def doubtful_point(cells: Sequence[str], separator: str) -> str | None:
    """A cell such as 1.996, if nothing in the table rules out that its point groups thousands."""
    if separator == "," or any(is_number(cell) and not _NUMBERS[","].fullmatch(cell) for cell in cells):
        return None
    return next((cell for cell in cells if "." in cell and is_number(cell)), None)


def as_number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is `mark`, or None if it is no such number."""
    if not _NUMBERS[mark].fullmatch(cell):
        return None
    return float(cell.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))
