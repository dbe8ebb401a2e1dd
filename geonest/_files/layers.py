"""Shapefiles and GeoPackages, as GeoJSON."""

import glob
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import warn
from .._extras import optional
from .._input.crs import crs_of
from .._text import brief
from .blame import reading

_SIGNATURES = (b"\0\0\x27\x0a", b"SQLite format 3\0")


def is_layer(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


@contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """pyogrio takes a name for a URL, in which these marks mean something."""
    if not set("!;?#") & set(str(path)):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        for part in path.parent.glob(f"{glob.escape(path.stem)}.*"):
            if part.is_file():
                shutil.copy(part, Path(folder, "layer" + part.name.removeprefix(path.stem)))
        yield str(Path(folder, "layer" + path.suffix))


def read_layer(path: Path, kind: str) -> dict[str, Any]:
    """The first layer whose geometries are of this kind, or else the first."""
    import shapely

    with reading(path, "its features"), _plain_name(path.resolve()) as file:
        pyogrio = optional("pyogrio", "files", "a shapefile or GeoPackage")
        layers = [(name, held) for name, held in pyogrio.list_layers(file) if held]
        names = [name for name, held in layers if kind in held] or [name for name, _ in layers]
        if len(names) > 1:
            warn(f"only the layer {brief(names[0])} is read: export the one you mean by itself")
        facts, ids, shapes, fields = pyogrio.raw.read(file, layer=names[0], return_fids=True)
        columns = dict(zip(facts["fields"], (field.tolist() for field in fields)))
        if key := pyogrio.read_info(file, layer=names[0])["fid_column"]:
            columns.setdefault(key, ids.tolist())
        rows = zip(shapely.from_wkb(shapes), *columns.values())
        features = [
            {
                "type": "Feature",
                "geometry": shape and shape.__geo_interface__,
                "properties": dict(zip(columns, values)),
            }
            for shape, *values in rows
        ]
    return {"type": "FeatureCollection", "features": features, "crs": crs_of(facts)}
