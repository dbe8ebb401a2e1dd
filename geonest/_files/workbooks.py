"""Spreadsheets, as rows of cells."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from .._errors import InputError, warn
from .._extras import optional
from .._text import brief
from .blame import reading
from .decoding import MAX_FILE_BYTES
from .delimited import Grid, Row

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
