"""Shapefiles and GeoPackages, as GeoJSON."""

from pathlib import Path
from typing import Any

from .._errors import warn
from .._extras import optional
from .._input.features import crs_of
from .._text import brief
from .blame import reading

_SIGNATURES = (b"\0\0\x27\x0a", b"SQLite format 3\0")


def is_layer(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


def read_layer(path: Path, kind: str) -> dict[str, Any]:
    """The first layer whose geometries are of this kind, or else the first."""
    import shapely

    with reading(path, "its features"):
        pyogrio = optional("pyogrio", "files", "a shapefile or GeoPackage")
        file = str(path.resolve())
        layers = [(name, held) for name, held in pyogrio.list_layers(file) if held]
        names = [name for name, held in layers if kind in held] or [name for name, _ in layers]
        if len(names) > 1:
            warn(f"only the layer {brief(names[0])} is read: export the one you mean by itself")
        facts, _, shapes, fields = pyogrio.raw.read(file, layer=names[0])
        rows = zip(shapely.from_wkb(shapes), *(field.tolist() for field in fields))
        features = [
            {
                "type": "Feature",
                "geometry": shape and shape.__geo_interface__,
                "properties": dict(zip(facts["fields"], values)),
            }
            for shape, *values in rows
        ]
    return {"type": "FeatureCollection", "features": features, "crs": crs_of(facts)}
