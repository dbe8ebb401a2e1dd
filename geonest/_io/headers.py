"""A table whose header says which column is which."""

import math
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._api.read.numbers import are_plain, rational
from .._checker.arithmetic import to_float
from .._errors import InputError, warn
from .._util import axis_names, brief
from .columns import Request, Table, counts_up, text_array
from .delimited import HEAD, Grid, Row, is_number, plain_numbers, tidy, without_comment

_TOTAL = re.compile(r"\W*(?:(?:grand |sub)?totals?|sum|summe|gesamt|insgesamt)\W*", re.IGNORECASE)


def _is_numeric(cells: Iterable[str]) -> bool:
    filled = [tidy(cell) for cell in islice(filter(None, cells), HEAD)]
    return 2 * sum(
        bool(re.fullmatch(r"[-+$]?\d[\d.,' ]*%?", x)) or is_number(x) for x in filled
    ) > len(filled)


def _mended(data: list[Row], used: list[int], width: int, mark: str, path: Path) -> list[Row]:
    """The rows without blanks and comments. A row whose numbers are all there stays as it is."""
    last = max(used, default=-1)
    if all(last < len(row.cells) <= width for row in data) and all(
        are_plain([row.cells[k] for row in data]) for k in used
    ):
        return data
    rows = []
    for line, cells in data:
        if not (last < len(cells) <= width and all(is_number(tidy(cells[k])) for k in used)):
            if (cut := without_comment(mark.join(cells)))[1] is not None:
                cells = cut[0].split(mark)
            while cells and not tidy(cells[-1]):
                cells = cells[:-1]
            if not "".join(cells).strip(' \t,;|-=:[]"`'):
                continue
            if any(map(_TOTAL.fullmatch, cells)):
                warn(f"{path}:{line}: the row of totals is left out: remove it")
                continue
        if not last < len(cells) <= width:
            raise InputError(f"{path}:{line}: {len(cells)} values under {width} column names")
        rows.append(Row(line, cells))
    return rows


def _is_the_sum(column: Iterable[str], k: int) -> bool:
    values = [to_float(rational(x, "a number")) for x in column]
    return len(values) > 2 and math.isclose(2 * values[k], sum(values), rel_tol=1e-3)


def _without_row(column: Any, k: int) -> Any:
    if isinstance(column, dict):
        return {name: _without_row(labels, k) for name, labels in column.items()}
    return column if isinstance(column, str) else np.delete(column, k, 0)


def _without_total(table: Table, labels: list[str], request: Request, path: Path) -> Table:
    """A row called Total is left out if its mass, or else each coordinate, is the others' sum."""
    summed = list(np.transpose(table.columns.get("sites", [])))
    if "masses" in table.columns:
        summed = [table.columns["masses"]]
    elif "sites" not in request.reads:  # its coordinates need not be numbers
        summed = []
    for k in (k for k, label in enumerate(labels) if len(label) < 20 and _TOTAL.fullmatch(label)):
        where = f"{path}:{table.lines[k]}: the row {brief(labels[k])}"
        if summed and all(_is_the_sum(column, k) for column in summed):
            warn(f"{where} is the sum of the others, and is left out: remove it")
            columns = {r: _without_row(x, k) for r, x in table.columns.items()}
            return Table(columns, table.lines[:k] + table.lines[k + 1 :])
        warn(f"{where} is read as a site: if it is a total, remove it")
    return table


def by_header(header: Row, data: list[Row], mark: str, request: Request, path: Path) -> Table:
    names = list(header.cells)
    while not names[-1].strip():
        names.pop()
    firsts = [row.cells[0] for row in data[:HEAD] if row.cells]
    if len(names) == 1 and mark == "," and not counts_up(firsts):
        data = [Row(row.line, [",".join(row.cells)]) for row in data]  # decimal commas
    elif data and len(data[0].cells) == len(names) + 1 and data[0].cells[-1] and counts_up(firsts):
        names = ["", *names]  # R leaves out the name of its index
    where = f"{path}:{header.line}"
    roles = request.roles(names, where)
    axes = request.axes
    has_sites = roles.keys() >= set(axes)
    read = [
        r for r in roles if r in request.reads and r != "sites" and (has_sites or r not in axes)
    ]
    used = [role for role in read if role != "constant"]
    if not (data := _mended(data, [roles[role] for role in used], len(names), mark, path)):
        raise InputError(f"{where}: there are no numbers")
    lines = [row.line for row in data]

    def column(k: int) -> list[str]:
        return [row.cells[k] if k < len(row.cells) else "" for row in data]

    numbers = dict(
        zip(used, plain_numbers([column(roles[r]) for r in used], lines, mark, path), strict=True)
    )
    columns = {role: text_array(cells) for role, cells in numbers.items() if role not in axes}
    if "x" in numbers:
        columns["sites"] = text_array(*(numbers[axis] for axis in axes))
    elif has_sites:  # to match the rows by
        columns["sites"] = text_array(*(column(roles[axis]) for axis in axes))

    def distinct(role: str) -> dict[str, int]:
        """The filled cells of a column, each with a line that has it."""
        cells = zip(column(roles[role]), lines, strict=True)
        return {cell: line for cell, line in cells if cell}

    def only_number(cells: dict[str, int]) -> str:
        return plain_numbers([list(cells)], list(cells.values()), mark, path)[0][0]

    if "constant" in read and (filled := distinct("constant")):
        if len(filled) > 1:
            raise InputError(f"{where}: the column {names[roles['constant']]} is not constant")
        columns["constant"] = only_number(filled)
    if "value" in roles and len(filled := distinct("value")) == 1:
        columns["value"] = only_number(filled)
        read.append("value")

    others = [k for k in range(len(names)) if k not in map(roles.get, read)]
    numeric = [k for k in others if _is_numeric(row.cells[k] for row in data if k < len(row.cells))]
    index = roles.get("index", roles.get("sites"))
    request.warn_of_unread([names[k] for k in numeric if k != index], where)
    if index is not None:
        columns["index"] = text_array([cell.strip() for cell in column(index)])
    texts = [k for k in others if k not in numeric and any(column(k))]
    keys = [k for k in others if k in texts or request.role_of(names[k]) in ("index", "names")]
    keys += [0] if not names[0].strip() else []
    columns["keys"] = {names[k].strip().casefold(): column(k) for k in keys}
    if (k := roles.get("names", next(iter(texts), None))) is None:
        return Table(columns, lines)
    columns["names"] = text_array(column(k))
    return _without_total(Table(columns, lines), columns["names"].tolist(), request, path)


# From rows of cells to sites, masses or an answer.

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
    """Let unknown columns be taken by position, if they are few enough to leave no choice."""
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


def _of_voro(
    columns: list[list[str]], lines: list[int], request: Request, where: str
) -> Table | None:
    """Voro++ writes ``id x y z``, and maybe a radius, whose square is a potential."""
    ids = columns[0]
    widths = {"sites": (4, 5), "potentials": (5,)}.get(request.wanted, ())
    is_in_rows = len(ids) == (request.dimension if request.wanted == "sites" else 1)
    if len(columns) not in widths or (is_in_rows and not counts_up(ids)):
        return None
    if not all(re.fullmatch(r"-?\d+", x) for x in ids) or len(set(ids)) < len(ids):
        return None
    found = {"sites": text_array(*columns[1:4]), "index": text_array(ids)}
    names = " ".join(["id", *"xyzr"][: len(columns)])
    unread = ", of which the radii are not read" * (request.wanted == "sites" and len(columns) == 5)
    warn(f"{where}: the columns are taken as Voro++'s {names}{unread}: add a header line")
    if request.wanted == "potentials":
        found["potentials"] = np.array([rational(r, "a radius") ** 2 for r in columns[4]], object)
    return Table(found, lines)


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
    if (
        request.dimension == 3
        and not is_titled
        and (table := _of_voro(columns, lines, request, where))
    ):
        return table
    if len(data) == needed < width and not (has_index and needed > 1):
        columns, lines = list(map(list, zip(*columns, strict=True))), lines[:1] * width
        if needed > 1:
            rows = "two rows" if needed == 2 else "rows"
            warn(
                f"{where}: the {rows} are taken as {request.coordinates}: "
                f"write one site a line, under {header}"
                + ". If they are Voro++'s, add the line id x y z, with r for radii"
                * (needed == 3 and width in (4, 5))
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
            + ". For Voro++'s id x y z, write dimension = 3"
            * (needed == 2 and width in (4, 5))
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
