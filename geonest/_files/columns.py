"""Which column is which."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .._input.numbers import brief
from .delimited import Grid, Row, is_number, plain_numbers

_SYNONYMS = {
    "x": "x x1 y1 xcoord xcoordinate xpos sitex lon lng long longitude east easting",
    "y": "y x2 y2 ycoord ycoordinate ypos sitey lat latitude north northing",
    "sites": "site point position coordinate coord xy",
    "potentials": "potential v vi psi phi dual dualpotential price pot",
    "masses": "mass masse m mi nu nui area target targetmass share probability capacity",
    "constant": "constant c const",
    "weight": "weight w wi",
    "index": "index idx i id n no nr row cell siteid",
}
_ROLES = {name: role for role, names in _SYNONYMS.items() for name in names.split()}
_ROLES |= {"\N{GREEK SMALL LETTER PSI}": "potentials", "\N{GREEK SMALL LETTER NU}": "masses"}


class Table(NamedTuple):
    """Arrays by role: sites, masses, potentials, constant."""

    columns: dict[str, Any]
    lines: list[int]  # where each row stands, in a text file


def role_of(name: str, wanted: str) -> str | None:
    """A weight is a potential in an answer, and a mass elsewhere. Units in brackets are ignored."""
    word = re.sub(r"[(\[].*|[\W_]", "", name.casefold())
    role = _ROLES.get(word) or _ROLES.get(word.removesuffix("s"))
    return role if role != "weight" else "potentials" if wanted == "potentials" else "masses"


def roles_of(names: list[str], wanted: str, where: str) -> dict[str, int]:
    """The position of each role among `names`."""
    roles: dict[str, int] = {}
    for k, name in enumerate(names):
        if (role := role_of(name, wanted)) in roles and role != "index":
            raise InputError(
                f"{where}: {brief(names[roles[role]])} and {brief(name)} both mean {role}"
            )
        if role:
            roles.setdefault(role, k)
    return roles


def suffices(roles: dict[str, int], wanted: str) -> bool:
    if wanted == "sites":
        return "x" in roles and "y" in roles
    return wanted in roles or (wanted == "potentials" and bool({"masses", "constant"} & set(roles)))


def counts_up(values: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    try:
        first = float(values[0])
        return first in (0, 1) and all(float(x) == first + k for k, x in enumerate(values))
    except ValueError:
        return False


def _is_title(row: Row, width: int) -> bool:
    """Text above the data. A row that may be damaged data is not passed over."""
    numeric = [bool(re.match(r"[+-]?[.,]?\d", cell)) or is_number(cell) for cell in row.cells]
    if not row.cells[0] and counts_up(row.cells[1:] or [""]):  # pandas' default header
        return True
    return not any(numeric) or (not numeric[0] and len(numeric) != width)


def _find_header(grid: Grid, wanted: str, path: Path) -> tuple[Row | None, list[Row]]:
    width = len(grid.rows[-1].cells)
    names = [row for row in grid.rows[:100] if not any(map(is_number, row.cells))]
    for row in names:
        if suffices(roles_of(row.cells, wanted, f"{path}:{row.line}"), wanted):
            above = [other for other in grid.rows[:100] if other.line < row.line]
            if len(row.cells) <= width + 1 and not any(all(map(is_number, r.cells)) for r in above):
                return row, grid.rows[len(above) + 1 :]
    start = next(
        (k for k, row in enumerate(grid.rows) if not _is_title(row, width)), len(grid.rows)
    )
    data = grid.rows[start:]
    above = [row for row in (*grid.remarks, *grid.rows[:start]) if data and row.line < data[0].line]
    if above and len((last := max(above)).cells) == width:
        if suffices(roles_of(last.cells, wanted, f"{path}:{last.line}"), wanted):
            return last, data
        known = [role_of(cell, wanted) for cell in last.cells]
        lone = width == 1 and known != ["x"] and known != ["y"] and known != ["potentials"]
        if last in grid.rows[:start] and last.cells[0] and not lone and known[0] != "index":
            expected = (
                "x and y"
                if wanted == "sites"
                else "potential or mass"
                if wanted == "potentials"
                else "mass"
            )
            raise InputError(f"{path}:{last.line}: the columns {brief(last.cells)} lack {expected}")
    return None, data


def _by_header(header: Row, data: list[Row], grid: Grid, wanted: str, path: Path) -> Table:
    names, delimiter = header.cells, grid.delimiter
    if len(names) == 1 and delimiter == "," and not counts_up([row.cells[0] for row in data]):
        data = [Row(row.line, [",".join(row.cells)]) for row in data]  # decimal commas
    elif len(data[0].cells) == len(names) + 1 and counts_up([row.cells[0] for row in data]):
        names = ["", *names]  # R leaves out the name of its index
    roles = roles_of(names, wanted, f"{path}:{header.line}")
    for role in {"index", "sites"} & set(roles):
        labels = [row.cells[roles[role]] for row in data if roles[role] < len(row.cells)]
        if (
            labels
            and counts_up(sorted(labels, key=lambda x: (len(x), x)))
            and not counts_up(labels)
        ):
            raise InputError(f"{path}:{header.line}: the rows are not in the order of their index")
    keep = {"x", "y", "masses"} if wanted == "sites" else {wanted, "masses", "constant"}
    used = [role for role in roles if role in keep and role != "constant"]
    for line, cells in data:
        if not max((roles[role] for role in used), default=-1) < len(cells) <= len(names):
            raise InputError(f"{path}:{line}: {len(cells)} values under {len(names)} column names")
    rows = [Row(line, [cells[roles[role]] for role in used]) for line, cells in data]
    if wanted == "potentials" and (k := roles.get("constant")) is not None:
        rows += [Row(line, cells[k : k + 1]) for line, cells in data if any(cells[k : k + 1])]
    numbers = plain_numbers(rows, delimiter, path)
    columns: dict[str, Any] = dict(zip(used, map(list, zip(*numbers[: len(data)]))))
    if constants := {cells[0] for cells in numbers[len(data) :]}:
        if len(constants) > 1:
            raise InputError(
                f"{path}:{header.line}: the column {names[roles['constant']]} is not constant"
            )
        columns["constant"] = constants.pop()
    if wanted == "sites":
        columns["sites"] = list(zip(columns.pop("x"), columns.pop("y")))
    return Table(columns, [row.line for row in data])


def _by_position(data: list[Row], grid: Grid, wanted: str, path: Path) -> Table:
    width = len(data[0].cells)
    needed = 2 if wanted == "sites" else 1
    for line, cells in data:
        if len(cells) != width:
            raise InputError(
                f"{path}:{line}: {len(cells)} values, but line {data[0].line} has {width}"
            )
    rows = plain_numbers(data, grid.delimiter, path)
    lines = [row.line for row in data]
    if len(rows) == needed < width and not (
        width == 3 and counts_up([r[0] for r in rows]) and needed == 2
    ):
        rows, lines = list(map(list, zip(*rows))), lines[:1] * width  # written across
    elif width == 2 > needed and grid.delimiter == "," and all(row[1].isdigit() for row in rows):
        raise InputError(
            f"{path}:{lines[0]}: {','.join(rows[0])} may be one number or two: add a header line"
        )
    elif width == needed + 1 and counts_up([row[0] for row in rows]):
        rows = [row[1:] for row in rows]
    elif width != needed:
        raise InputError(
            f"{path}:{lines[0]}: {width} columns and no header; name them x, y, potential or mass"
        )
    return Table({wanted: rows if needed == 2 else [row[0] for row in rows]}, lines)


def read_columns(grid: Grid, wanted: str, path: Path) -> Table:
    header, data = _find_header(grid, wanted, path) if grid.rows else (None, [])
    if not data:
        raise InputError(f"{path}:{grid.rows[-1].line if grid.rows else 1}: there are no numbers")
    if header is None:
        return _by_position(data, grid, wanted, path)
    return _by_header(header, data, grid, wanted, path)
