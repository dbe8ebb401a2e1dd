"""A table whose header says which column is which."""

import math
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._checker.numbers import to_float
from .._errors import InputError, warn
from .._input.numbers import are_plain, rational
from .._text import brief
from .delimited import HEAD, Row, is_number, plain_numbers, tidy, without_comment
from .roles import Request, counts_up
from .table import Table, text_array

_TOTAL = re.compile(r"\W*(?:(?:grand |sub)?totals?|sum|summe|gesamt|insgesamt)\W*", re.IGNORECASE)


def _is_numeric(cells: Iterable[str]) -> bool:
    filled = [tidy(cell) for cell in islice(filter(None, cells), HEAD)]
    return 2 * sum(
        bool(re.fullmatch(r"[-+$]?\d[\d.,' ]*%?", x)) or is_number(x) for x in filled
    ) > len(filled)


def _mended(data: list[Row], used: list[int], width: int, mark: str, path: Path) -> list[Row]:
    """Without blank rows and comments. A row whose numbers are all there is left as it is."""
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

    numbers = dict(zip(used, plain_numbers([column(roles[r]) for r in used], lines, mark, path)))
    columns = {role: text_array(cells) for role, cells in numbers.items() if role not in axes}
    if "x" in numbers:
        columns["sites"] = text_array(*(numbers[axis] for axis in axes))
    elif has_sites:  # to match the rows by
        columns["sites"] = text_array(*(column(roles[axis]) for axis in axes))
    if "constant" in read and (filled := sorted(set(column(roles["constant"])) - {""})):
        if len(filled) > 1:
            raise InputError(f"{where}: the column {names[roles['constant']]} is not constant")
        columns["constant"] = plain_numbers([filled], lines, mark, path)[0][0]

    if "value" in roles and len(filled := sorted(set(column(roles["value"])) - {""})) == 1:
        columns["value"] = plain_numbers([filled], lines, mark, path)[0][0]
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
