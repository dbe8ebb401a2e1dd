"""From rows of cells to sites, masses or an answer."""

import re
from pathlib import Path

from .._errors import InputError, warn
from .._text import axis_names, brief
from .delimited import HEAD, Grid, Row, is_number, plain_numbers
from .headed import by_header
from .roles import Request, counts_up
from .table import Table, text_array

_DEFAULT_NAME = re.compile(r"x1?|(?:V|Var|Column)1")  # of a lone column, in R, MATLAB and Julia


def _is_title(row: Row, width: int) -> bool:
    """Text above the data. A row that may be damaged data is not passed over."""
    numeric = [bool(re.match(r"[+-]?[.,]?\d", cell)) or is_number(cell) for cell in row.cells]
    if not row.cells[0] and counts_up(row.cells[1:] or [""]):  # pandas' default header
        return True
    return not any(numeric) or (not numeric[0] and len(numeric) != width)


def _find_header(grid: Grid, request: Request, path: Path) -> tuple[Row | None, list[Row]]:
    width = len(grid.rows[-1].cells)
    for k, row in enumerate(grid.rows[:HEAD]):
        if all(map(is_number, row.cells)):
            break
        if request.is_met_by(row.cells) and len(row.cells) <= width + 1:
            return row, grid.rows[k + 1 :]
    start = next(
        (k for k, row in enumerate(grid.rows) if not _is_title(row, width)), len(grid.rows)
    )
    data = grid.rows[start:]
    above = [row for row in (*grid.remarks, *grid.rows[:start]) if data and row.line < data[0].line]
    if above and len((last := max(above)).cells) == width:
        if request.is_met_by(last.cells):
            return last, data
        if last in grid.rows[:start]:
            _pass_unknown_header(last, request, path)
    if request.chosen:
        raise InputError(
            f"{path}:1: no line has the columns {brief(list(request.chosen.values()))}"
        )
    return None, data


def _pass_unknown_header(header: Row, request: Request, path: Path) -> None:
    """Its columns are taken by position if they are few enough to leave no choice."""
    first, *others = header.cells
    has_index = not first or request.role_of(first) == "index"
    names = others if has_index and others else header.cells
    where = f"{path}:{header.line}: the columns {brief(header.cells)}"
    expected = {"sites": request.coordinates, "potentials": "potential or mass"}.get(
        request.wanted, request.wanted.replace("masses", "mass")
    )
    if (len(names) == 1 and _DEFAULT_NAME.fullmatch(names[0])) or counts_up(names):
        return
    if not has_index and (others or request.role_of(first) in ("y", "potentials")):
        raise InputError(f"{where} lack {expected}: rename them, or choose them with columns")
    warn(f"{where} lack {expected}, so they are taken by position: rename them")


def _by_position(
    data: list[Row], mark: str, request: Request, is_titled: bool, path: Path
) -> Table:
    wanted = request.wanted
    width = len(data[0].cells)
    needed = request.dimension if wanted == "sites" else 1
    for line, cells in data:
        if len(cells) != width:
            raise InputError(
                f"{path}:{line}: {len(cells)} values, but line {data[0].line} has {width}"
            )
    where = f"{path}:{data[0].line}"
    header = ",".join(axis_names(request.dimension))
    if data[0].cells == ["0"] and len(data) - 1 == request.sites:
        warn(f"{where}: the first 0 is taken as pandas' header: name the column")
        data = data[1:]
    elif data[0].cells == list(map(str, range(needed))) and wanted == "sites" and not is_titled:
        first = ",".join(data[0].cells)
        warn(
            f"{where}: {first} is read as a site: if it is pandas' header, "
            f"write {header}; if not, add that"
        )
    lines = [row.line for row in data]
    columns = plain_numbers(
        [[row.cells[k] for row in data] for k in range(width)], lines, mark, path
    )
    has_index = width == needed + 1 and counts_up(columns[0])
    if len(data) == needed < width and not (has_index and needed > 1):
        columns, lines = list(map(list, zip(*columns))), lines[:1] * width
        if needed > 1:
            rows = "two rows" if needed == 2 else "rows"
            warn(
                f"{where}: the {rows} are taken as {request.coordinates}: "
                f"write one site a line, under {header}"
            )
    elif (
        width == 2 > needed and mark == "," and all(map(str.isdigit, columns[1])) and not is_titled
    ):
        first = f"{columns[0][0]},{columns[1][0]}"
        raise InputError(f"{where}: {first} may be one number or two: add a header line")
    elif has_index:
        columns = columns[1:]
        if not is_titled:
            warn(f"{where}: the first column is taken as an index: add a header line")
    elif width != needed:
        raise InputError(
            f"{where}: {width} columns and no header; "
            f"name them {header.replace(',', ', ')}, potential or mass"
        )
    return Table({wanted: text_array(*columns)}, lines)


def read_columns(grid: Grid, request: Request, path: Path) -> Table:
    header, data = _find_header(grid, request, path) if grid.rows else (None, [])
    if not data:
        raise InputError(f"{path}:{grid.rows[-1].line if grid.rows else 1}: there are no numbers")
    if header is not None:
        return by_header(header, data, grid.delimiter, request, path)
    above = grid.rows[: len(grid.rows) - len(data)][-1:]
    is_titled = any(len(row.cells) == len(data[0].cells) for row in above)
    return _by_position(data, grid.delimiter, request, is_titled, path)
