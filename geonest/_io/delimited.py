"""Split a text file into rows of cells, however it was delimited, and read its numbers."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from .._api.read.numbers import are_plain
from .._errors import InputError, optional, warn
from .._util import brief
from .files import MAX_FILE_BYTES, reading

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
_MAY_BE_GROUPED = re.compile(r"[+-]?(?:[1-9]\d{0,2}\.\d{3}|\d+)")
_JULIA_TITLE = re.compile(r"\d+(?:-element|\xd7\d+) .*:")
_R_INDEX = re.compile(r"^ *\[\d+\] +(?=[-\d])", re.MULTILINE)
_ANY_ORNAMENT = re.compile(r"""[#%!/"'\[\]{}|=:`]""")
MARKS = ",;\t|"
HEAD = 100  # rows among which a header is sought, and that tell what a column holds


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


def tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip(" \t[]{}';")


def without_comment(line: str) -> tuple[str, str | None]:
    if (match := _COMMENT.search(line)) and line.count('"', 0, match.start()) % 2 == 0:
        return line[: match.start()], line[match.end() :]
    return line, None


def _bare_rows(text: str) -> Grid:
    """Split a text of nothing but cells and delimiters, as `split_text` does but far quicker."""
    lines = [(k, line) for k, line in enumerate(text.split("\n"), start=1) if line.strip(" \t,;-")]
    mark = _delimiter([line for _, line in lines[-HEAD:]])
    if mark == " " and ";" not in text:
        return Grid([Row(k, line.split()) for k, line in lines], [], mark)
    if any(other in text for other in " \t;" if other != mark) or f"{mark}\n" in f"{text}\n":
        return Grid([Row(k, _split(line, mark)) for k, line in lines], [], mark)
    return Grid([Row(k, line.split(mark)) for k, line in lines], [], mark)


def split_text(text: str, path: Path) -> Grid:
    """Split a text with numbers into cells. The data decide the delimiter, not a header."""
    text = text if text.isascii() else text.translate(_TIDY)
    if not _ANY_ORNAMENT.search(text):
        return _bare_rows(text)
    if _R_INDEX.match(text):  # a vector as R prints it
        text = "\n".join(_R_INDEX.sub("", text).split())
    lines = []
    comments = []
    declared = None
    for number, line in enumerate(text.split("\n"), start=1):
        if match := re.fullmatch(r'"?sep=(.)"?[ ,;]*', line, re.IGNORECASE):
            declared = match[1]
            continue
        line, remark = without_comment(line)
        if remark is not None and not line.strip():
            comments.append((number, remark))
        if line.strip(' \t,;|-=:[]"`') and not _JULIA_TITLE.fullmatch(line):
            lines.append((number, line.strip("|")))
    delimiter = declared or _delimiter([line for _, line in lines])
    try:
        rows = [Row(number, _split(line, delimiter)) for number, line in lines]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not a table: {error}") from None
    remarks = [Row(number, re.split(r"[\s,;]+", remark.strip())) for number, remark in comments]
    return Grid([row for row in rows if row.cells], remarks, delimiter)


def split_by_header(text: str, path: Path, is_header: Callable[[list[str]], bool]) -> Grid | None:
    """RFC 4180, from the first line that some delimiter makes a header."""
    start = 0
    head = text.split("\n", HEAD)[:HEAD]
    for number, line in enumerate(head, start=1):
        for mark in () if line.startswith("|") else filter(line.__contains__, MARKS):
            rows = csv.reader(head[number - 1 :], delimiter=mark, skipinitialspace=True)
            with suppress(csv.Error):
                names = next(rows)
                below = [row for row in rows if any(row)]
                if is_header(names) and any(len(row) > 1 for row in below):
                    return Grid(_records(text[start:], mark, number, path), [], mark)
        if all(map(is_number, re.split(r"[\s,;]+", line.strip()))):
            break
        start += len(line) + 1
    return None


def _records(text: str, mark: str, first: int, path: Path) -> list[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
    rows = []
    line = first
    for cells in reader:
        rows.append(Row(line, cells))
        line = first + reader.line_num
    if text.count('"') % 2 and any("\n" in cell for cell in rows[-1].cells):
        raise InputError(f"{path}:{rows[-1].line}: a quotation mark is not closed")
    return rows


def _warn_of_grouping(cells: list[str], lines: list[int], path: Path) -> None:
    """Where semicolons part the cells, a point often marks thousands."""
    if all(map(_MAY_BE_GROUPED.fullmatch, cells)):
        for line, cell in islice(
            ((k, cell) for k, cell in zip(lines, cells, strict=True) if "." in cell), 1
        ):
            warn(f"{path}:{line}: {cell} is read as a decimal: if it has thousands, drop the point")


def plain_numbers(
    columns: list[list[str]], lines: list[int], delimiter: str, path: Path
) -> list[list[str]]:
    """The cells with decimal points. Commas that may also mark thousands are refused."""
    for column in columns if delimiter == ";" else ():
        _warn_of_grouping(column, lines, path)
    if all(map(are_plain, columns)):
        return columns
    columns = [list(map(tidy, column)) for column in columns]
    cells = [(line, cell) for line, *row in zip(lines, *columns, strict=True) for cell in row]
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
    return [
        [bare_exponent.sub("e", cell.replace(",", ".")) for cell in column] for column in columns
    ]


# Spreadsheets, as rows of cells.

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*\bt=)["']e["']""")
_ODS_ERROR = re.compile(rb'office:string-value=""(?=[^<>]*value-type="error")')
_UNCOMPUTED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _text(value: Any) -> str:
    """A number as it was typed, which is the shortest that gives the same float."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def is_workbook(data: bytes, path: Path) -> bool:
    return path.suffix.lower() in WORKBOOKS and data.startswith((b"PK", b"\xd0\xcf"))


def _with_errors_as_text(data: bytes) -> bytes:
    """Calamine gives an error such as #N/A as an empty cell, and a row of them would vanish."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if sum(entry.file_size for entry in book.infolist()) > MAX_FILE_BYTES:
            raise InputError("unpacked, it is larger than the limit of 1 GiB")
        with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                part = book.read(name)
                if name.endswith(".xml"):
                    if _UNCOMPUTED.search(part):
                        warn("some formulas have no result yet: open it in a spreadsheet, and save")
                    part = _ODS_ERROR.sub(b"", _XLSX_ERROR.sub(rb'\1"str"', part))
                copy.writestr(name, part)
    return mended.getvalue()


def read_sheet(data: bytes, path: Path) -> Grid:
    """The first that is not empty."""
    with reading(path, "the workbook"):
        library = optional("python_calamine", "files", "a workbook")
        is_xml = data.startswith(b"PK") and b"workbook.bin" not in data
        data = _with_errors_as_text(data) if is_xml else data
        book = library.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        if not (filled := [name for name, sheet in sheets.items() if sheet.height]):
            raise InputError("there are no numbers")
        if len(filled) > 1:
            warn(f"only the sheet {brief(filled[0])} is read: put the table first, or alone")
        sheet = sheets[filled[0]]
        rows = []
        for line, values in enumerate(sheet.to_python(), start=sheet.start[0] + 1):
            cells = list(map(_text, values))
            while cells and not cells[-1]:
                cells.pop()
            rows.append(Row(line, cells))
        blank = [row.line for row in rows if not row.cells]
        if not is_xml and (blank or max(len(row.cells) for row in rows) < sheet.width):
            where = f"row {blank[0]}" if blank else "the last column"
            warn(f"{where} is empty, or has errors such as #N/A, and is left out: remove it")
    return Grid([row for row in rows if row.cells], [], "\t")
