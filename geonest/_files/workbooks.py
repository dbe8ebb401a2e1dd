"""Spreadsheets, as rows of cells."""

import io
from pathlib import Path
from typing import Any

from .._errors import InputError, warn
from .._extras import optional
from .._text import brief
from .blame import reading
from .delimited import Grid, Row

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def _text(value: Any) -> str:
    """A number as it was typed, which is the shortest that gives the same float."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def is_workbook(data: bytes, path: Path) -> bool:
    return path.suffix.lower() in WORKBOOKS and data.startswith((b"PK", b"\xd0\xcf"))


def read_sheet(data: bytes, path: Path) -> Grid:
    """The first that is not empty."""
    with reading(path, "the workbook"):
        library = optional("python_calamine", "files", "a workbook")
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
    return Grid([row for row in rows if row.cells], [], "\t")
