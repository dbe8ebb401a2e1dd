"""Coordinate reference systems. geonest does not project, so all inputs must share one."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..._errors import InputError, is_installed, optional, warn
from ..._util import brief

_CODE = re.compile(
    r"""(?:.*/def/crs/|urn:[\w:-]*crs:|\+init=)?EPSG(?:[:/][\d.]*)?[:/](\d+)  # a name, URN or URL
    | .*(?:AUTHORITY|ID)\["EPSG",\s*"?(\d+)"?\]\s*\]  # the last member of a WKT""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_ALIASES = {4979: 4326, 900913: 3857, 3785: 3857}
_IN_DEGREES = {4326, 4258, 4267, 4269, 4283, 4490, 4617, 4674, 6318, 6668, 7844}  # the usual ones


def crs_of(source: Any) -> Any:
    """The coordinate reference system, as the member of a GeoJSON object."""
    crs = source.get("crs") if isinstance(source, dict) else getattr(source, "crs", None)
    if not crs or isinstance(crs, dict):
        return crs or None
    name = crs.to_string() if hasattr(crs, "to_string") else str(crs)
    return {"type": "name", "properties": {"name": name}}


def _name(crs: dict[str, Any]) -> str:
    properties = crs.get("properties")
    if not isinstance(properties, dict):
        return str(crs)
    return str(properties.get("name") or f"{crs.get('type')}:{properties.get('code')}").strip()


def _code(name: str) -> int | None:
    """The code of a reference system in the EPSG register."""
    if name.upper().endswith(("CRS84", "CRS:84")):
        return 4326
    if not (match := _CODE.fullmatch(name[-5000:])):
        return None
    code = int((match[1] or match[2])[:9])
    return _ALIASES.get(code, code)


def _is_in_degrees(name: str) -> bool:
    if (code := _code(name)) is None:
        return re.match(r"GEOG(?:CS|CRS)\[|.*\+proj=(?:longlat|latlong)", name) is not None
    if code not in _IN_DEGREES and is_installed("rasterio"):
        rasterio = optional("rasterio", "files", "a CRS")
        with rasterio.Env(), suppress(ValueError):
            return bool(rasterio.CRS.from_epsg(code).is_geographic)
    return code in _IN_DEGREES


def _identified(name: str) -> str:
    """The EPSG code, also for a WKT that omits it, as ESRI's does; else the name itself."""
    code = _code(name)
    if code is None and name.endswith("]") and is_installed("rasterio"):
        rasterio = optional("rasterio", "files", "a CRS")
        with rasterio.Env(), suppress(ValueError):
            code = rasterio.CRS.from_wkt(name).to_epsg()
    return name if code is None else f"EPSG:{code}"


def named_crs(name: str) -> Any:
    return crs_of({"crs": _identified(name)})


def one_crs(candidates: Iterable[Any]) -> Any:
    """The first. Two texts without a code may describe the same system, so they only warn."""
    systems = [crs for crs in candidates if crs]
    if not systems:
        return None
    first, *others = dict.fromkeys(_identified(_name(crs)) for crs in systems)
    for other in others:
        both = f"the inputs have the CRS {brief(first)} and {brief(other)}"
        if (_code(first) and _code(other)) or _is_in_degrees(first) != _is_in_degrees(other):
            raise InputError(f"{both}: project them to the same one")
        warn(f"{both}: unless they are the same, project them to one")
    if _is_in_degrees(first):
        warn(
            f"the CRS {brief(first)} is in degrees, which are taken as equal lengths east and "
            "north: project the inputs to metres"
        )
    return systems[0]
