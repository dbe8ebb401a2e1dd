"""Split a text file into rows of cells, however it was delimited, and read its numbers."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from .._input.numbers import brief

_COMMENT = re.compile(r"(?:^|(?<=[\s,;]))(?:#(?![A-Z/0]+[!?]|N/A|[,;\t])|%(?=\s|\w|%|$)|!|//)")
_TIDY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\xa0": " ", "\u202f": " ", "\u200b": ""}
)
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+|[+-]\d{3})?|\d+/\d+|nan|inf(?:inity)?)",
    re.IGNORECASE | re.ASCII,
)
_SPACED_DECIMAL_COMMAS = re.compile(r"\S+ +[+-]?\d+,\d\S*(?: .*)?|[+-]?\d+,\d\S* +\S.*")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    rows: list[Row]
    remarks: list[Row]  # comment lines, one of which may be the header
    delimiter: str


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _delimiter(lines: list[str]) -> str:
    """The delimiter of most lines that end the file, since a title may hold anything."""
    sample = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[-50:]]
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    for mark in ";\t|,":
        having = [line for line in sample if mark in line.rstrip(";\t" if len(sample) > 1 else "")]
        if having and 2 * len(having) >= len(sample):
            spaced = (
                _SPACED_DECIMAL_COMMAS.fullmatch(x) and not re.search(", | ,", x) for x in having
            )
            return " " if mark == "," and 2 * sum(map(bool, spaced)) > len(having) else mark
    return " "


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip(" \t[]{}';") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell] if delimiter == " " else cells


def split_text(text: str, path: Path) -> Grid:
    lines = []
    comments = []
    declared = None
    for number, line in enumerate(text.translate(_TIDY).split("\n"), start=1):
        if match := re.fullmatch(r'"?sep=(.)"?[ ,;]*', line, re.IGNORECASE):
            declared = match[1]
            continue
        if (match := _COMMENT.search(line)) and line.count('"', 0, match.start()) % 2 == 0:
            line, remark = line[: match.start()], line[match.end() :]
            if not line.strip():
                comments.append((number, remark))
        if line.strip(' \t,;|-=:[]"`'):
            lines.append((number, line.strip("|")))
    delimiter = declared or _delimiter([line for _, line in lines])
    try:
        rows = [Row(number, _split(line, delimiter)) for number, line in lines]
    except csv.Error as error:
        raise InputError(f"{path}: not a table: {error}") from None
    remarks = [Row(number, re.split(r"[\s,;]+", remark.strip())) for number, remark in comments]
    return Grid([row for row in rows if row.cells], remarks, delimiter)


def plain_numbers(rows: list[Row], delimiter: str, path: Path) -> list[list[str]]:
    """The cells with decimal points. Commas that may also mark thousands are refused."""
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    for line, cell in cells:
        if not is_number(cell):
            fault = f"{brief(cell)} is not a plain number" if cell else "a value is missing"
            raise InputError(f"{path}:{line}: {fault}")
    if commas := [(line, cell) for line, cell in cells if "," in cell]:
        line, cell = commas[0]
        if point := next((other for _, other in cells if "." in other), None):
            raise InputError(
                f"{path}:{line}: {brief(cell)} has a comma but {brief(point)} has a point: "
                "use one decimal mark, and no thousands marks"
            )
        if delimiter != ";" and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in commas):
            raise InputError(
                f"{path}:{line}: the comma in {cell} may mark decimals or thousands: use a point"
            )
    # Fortran drops the letter from an exponent of three digits.
    bare_exponent = re.compile(r"(?<=[\d.])(?=[+-]\d{3}$)")
    return [[bare_exponent.sub("e", cell.replace(",", ".")) for cell in row.cells] for row in rows]
