"""Results as JSON, CSV, MATLAB or GeoJSON files."""

import io
import json
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._input.numbers import brief
from .._interface.certificate import Certificate
from .._interface.problems import Problem
from .._interface.solution import Solution
from .atomic import replacing
from .loading import read_path
from .results import Saved, describe


def json_text(result: Saved) -> str:
    """One line for each key."""
    lines = (
        f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in describe(result).items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _csv(result: Solution | Certificate) -> bytes:
    columns: list[Any] = [*result.problem.sites.T.tolist(), result.potentials, result.masses]
    header, constant = "x,y,potential,mass", ""
    if result.constant is not None:
        header = f"{header},constant"
        constant = f",{result.constant}"
    rows = (",".join("" if x is None else str(x) for x in row) + constant for row in zip(*columns))
    return "\n".join([header, *rows, ""]).encode()


def _mat(solution: Solution) -> bytes:
    from scipy.io import savemat

    names = "potentials", "masses", "constant", "value", "residual", "nested"
    variables = {name: x for name in names if (x := getattr(solution, name)) is not None}
    savemat(file := io.BytesIO(), variables | {"sites": solution.problem.sites}, oned_as="column")
    return file.getvalue()


def _geojson(solution: Solution) -> bytes:
    facts = np.column_stack([solution.problem.sites, solution.potentials, solution.masses]).tolist()
    features = [
        {
            "type": "Feature",
            "geometry": None if cell.is_empty else cell.__geo_interface__,
            "properties": {"site": i, "population": k}
            | dict(zip(("x", "y", "potential", "mass"), row)),
        }
        for k, diagram in enumerate(solution.diagrams)
        for i, (cell, row) in enumerate(zip(diagram.polygons, facts))
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


WRITERS: dict[str, tuple[Any, Callable[[Any], bytes]]] = {
    ".json": (Problem | Solution | Certificate, lambda result: json_text(result).encode()),
    ".csv": (Solution | Certificate, _csv),
    ".mat": (Solution, _mat),
    ".geojson": (Solution, _geojson),
}


def save(result: Saved, path: str | os.PathLike[str]) -> None:
    """Write a file, whole or not at all. The suffix chooses the format.

    ``.json`` takes a problem, a solution or a certificate, and `load` reads it back. ``.csv``
    takes a solution or a certificate; ``.mat`` and ``.geojson`` (the cells) take a solution.
    """
    file = read_path(path)
    if (suffix := file.suffix.lower()) not in WRITERS:
        raise InputError(f"{file}: the name must end in one of {', '.join(WRITERS)}")
    kinds, writer = WRITERS[suffix]
    if not isinstance(result, kinds):
        raise InputError(f"{file}: a {brief(type(result).__name__)} cannot be saved as {suffix}")
    data = writer(result)
    with replacing(file) as stream:
        stream.write(data)
