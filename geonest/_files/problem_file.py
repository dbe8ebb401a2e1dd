"""Problem files: TOML or JSON whose keys are the constructors' arguments."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import curves
from .._data.numbers import MAX_SITES
from .._errors import InputError, about
from .._face import record_of
from .._input.numbers import brief, read_choice, read_count
from .._interface.problems import Problem
from .arrays import blaming, read_table
from .decoding import parse_json, parse_toml, read_text
from .document import build_problem
from .rasters import read_raster

_FILE_NAME = re.compile(r".*\.[A-Za-z]\w{2,}\s*")  # no polynomial or WKT ends like this


def _curve(description: dict[str, Any], digits: int | None) -> Any:
    if not {"curve", "n"} <= set(description) <= {"curve", "n", "digits"}:
        raise InputError(f"sites must have the keys curve and n, not {brief(list(description))}")
    name = read_choice(description["curve"], "sites.curve", curves.__all__)
    n = read_count(description["n"], "sites.n", 1, MAX_SITES)
    return getattr(curves, name)(n, digits=description.get("digits", digits))


def _beside(path: Path, name: str, place: str) -> Path:
    """Files are named relative to the problem file, with either kind of slash."""
    if not os.path.exists(file := path.parent / name.replace("\\", "/")):
        raise InputError(f"{place}: there is no file {brief(name)} beside it")
    return file


def _density(description: Any, path: Path, place: str) -> Any:
    """A density that names a file, alone or as its array, takes that file's contents."""
    table = description if isinstance(description, dict) else {"array": description}
    if not (isinstance(name := table.get("array"), str) and _FILE_NAME.fullmatch(name)):
        return description
    return read_raster(_beside(path, name, place)) | {
        k: v for k, v in table.items() if k != "array"
    }


def _domain(file: Path) -> Any:
    text = read_text(file)
    return parse_json(text, file) if text.lstrip().startswith("{") else text


def _require_extents(arguments: dict[str, Any]) -> None:
    """Beside a larger domain, a picture on the unit square is likely a slip."""
    key = "density" if "density" in arguments else "densities"
    for density in [arguments[key]] if key == "density" else arguments.get(key, []):
        if isinstance(density, dict) and set(density) == {"array"}:
            with about(key):
                raise InputError(
                    f"{key} needs an extent, since the domain reaches beyond the unit square: "
                    "write { array = ..., extent = [xmin, ymin, xmax, ymax] }"
                )


def _line_of(key: str, text: str) -> int:
    match = re.search(rf"""^[ \t\[{{]*["']?{re.escape(key)}["']?[ \t]*[=:.\]]""", text, re.M | re.I)
    return text.count("\n", 0, match.start()) + 1 if match else 1


def parse_data(text: str, path: Path) -> Any:
    is_json = path.suffix.lower() in (".json", ".geojson") or text.lstrip().startswith("{")
    return parse_json(text, path) if is_json else parse_toml(text, path)


def read_problem_file(data: Any, text: str, path: Path, curve_digits: int | None) -> Problem:
    """The points of a curve are floats, or Fractions with `curve_digits`."""
    if not isinstance(data, dict):
        raise InputError(f"{path}:1: a problem file must have keys such as problem and sites")
    arguments = {key.lower(): value for key, value in data.items()}
    if len(arguments) < len(data):
        raise InputError(f"{path}:1: a key is given twice, in different letter case")
    places = {key: (f"{path}:{_line_of(key, text)}", list[int]()) for key in arguments}
    for key in ("masses", "sites"):
        if isinstance(name := arguments.get(key), str):
            source = _beside(path, name, places[key][0])
            columns, lines = read_table(source, key)
            arguments[key] = columns.get(key)
            places[key] = (str(source), lines)
            is_transport = str(arguments.get("problem")).lower() == "transport"
            if is_transport and "masses" in columns and "masses" not in arguments:
                arguments["masses"] = columns["masses"]
                places["masses"] = places[key]
    if isinstance(name := arguments.get("domain"), str) and _FILE_NAME.fullmatch(name):
        source = _beside(path, name, places["domain"][0])
        arguments["domain"] = _domain(source)
        places["domain"] = (str(source), [])
    if "density" in arguments:
        arguments["density"] = _density(arguments["density"], path, places["density"][0])
    if isinstance(both := arguments.get("densities"), list):
        arguments["densities"] = [_density(d, path, places["densities"][0]) for d in both]
    with blaming(places, f"{path}:1"):
        if isinstance(arguments.get("sites"), dict):
            with about("sites"):
                arguments["sites"] = _curve(arguments["sites"], curve_digits)
        problem = build_problem(arguments)
        if np.abs(record_of(problem).domain.ring - 0.5).max() > 0.5:
            _require_extents(arguments)
        return problem
