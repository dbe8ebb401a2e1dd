"""From bytes to text, and from text to TOML or JSON data."""

import codecs
import json
import os
import re
import secrets
import shutil
import tomllib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import InputError, InputWarning, warn

# What a file is, by its first bytes, where it cannot serve.

_AS_CSV = "export it as CSV"
_MESH = "it can only be a density, with the suffix"
_BY_ASE = "read it with ase.io.read in Python, and give geonest the Atoms as the sites"
_ROW = rb"[ \t]*(?:[-+.\deE]+[ \t]+){2}[-+.\deE]+[ \t\r]*\n"  # of three numbers
_AS_GEOTIFF = "convert it to GeoTIFF, for instance with gdal_translate"
_AS_LAYER = "convert it to GeoPackage or GeoJSON, for instance with ogr2ogr"
_UNPACK = "unpack it"
LAYER_AS_DENSITY = (
    'a layer gives sites or a domain, or a density as { districts = "FILE", counts = "COLUMN" }'
)
_PICTURE = "a picture can only be a density"
_XML = rb"(?:<\?xml[^>]*>\s*)?(?:<!(?:--|DOCTYPE)[^>]*>\s*)*<"
_FORMATS = (
    (rb"# vtk DataFile|" + _XML + rb"VTKFile", "a VTK mesh", f"{_MESH} .vtk or .vtu"),
    (rb"ply\s+format ", "a PLY mesh", f"{_MESH} .ply"),
    (rb"solid[^\n]*\s+facet ", "an STL mesh", f"{_MESH} .stl"),
    (rb"MeshVersionFormatted", "a Medit mesh", f"{_MESH} .mesh"),
    (_XML + rb"Xdmf", "an XDMF mesh", f"{_MESH} .xdmf"),
    (rb"\$MeshFormat", "a Gmsh mesh", f"{_MESH} .msh"),
    (rb"\s*\d+[ \t\r]*\n[^\n]*\n[ \t]*[A-Z]\w{0,2}(?:[ \t]+[-+.\deE]+){3}", "an XYZ file", _BY_ASE),
    (rb"\s*\d+[ \t\r]*\n[^\n]*(?:Lattice|Properties)=", "an extended XYZ file", _BY_ASE),
    (
        rb"[^\n]*\n[ \t]*[-+.\deE]+[ \t\r]*\n(?:" + _ROW + rb"){3}(?:[^\n]*\n){1,3}\s*[DdCc][ia]r",
        "a POSCAR file",
        _BY_ASE,
    ),
    (rb"ITEM: (?:TIME|UNITS)", "a LAMMPS dump", _BY_ASE),
    (rb"(?s).*\d[ \t]+atoms\b.*\d[ \t]+xlo[ \t]+xhi", "a LAMMPS data file", _BY_ASE),
    (rb"(?s)(?:#[^\n]*\n|\s)*data_.*_cell_length_a", "a CIF file", _BY_ASE),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", _AS_GEOTIFF),
    (rb"EHFA_HEADER_TAG", "an Erdas Imagine raster", _AS_GEOTIFF),
    (rb"\0\0\0\x0cjP  ", "a JPEG 2000 picture", _AS_GEOTIFF),
    (rb"DSAA\s|DS[BR]B", "a Surfer grid", _AS_GEOTIFF),
    (rb"\x89PNG", "a PNG picture", _PICTURE),
    (rb"\xff\xd8\xff", "a JPEG picture", _PICTURE),
    (rb"GIF8[79]a", "a GIF picture", _PICTURE),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF picture", _PICTURE),
    (rb"%PDF-", "a PDF document", "export a picture as PNG, or a table as CSV"),
    (_XML + rb"svg", "an SVG drawing", "export it as PNG"),
    (rb"\0\0\x27\x0a", "a shapefile", LAYER_AS_DENSITY),
    (rb"SQLite format 3\0", "a GeoPackage or other SQLite database", LAYER_AS_DENSITY),
    (rb"fgb\x03", "a FlatGeobuf layer", _AS_LAYER),
    (_XML + rb"kml", "a KML layer", _AS_LAYER),
    (_XML + rb"gpx", "a GPX layer", _AS_LAYER),
    (rb"PAR1\x15", "a Parquet table", _AS_CSV),
    (rb"ARROW1\0", "an Arrow or Feather table", _AS_CSV),
    (rb"<stata_dta>", "a Stata table", _AS_CSV),
    (rb"\$FL[23]", "an SPSS table", _AS_CSV),
    (rb"RD[AX]\d\n|X\n\0\0\0", "an R data file", _AS_CSV),
    (rb"\x80[\x04\x05]\x95", "a Python pickle, which could run code", "save it as .npz or CSV"),
    (rb"\x93NUMPY", "a NumPy array", "it gives a table or a density"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "it gives a table or a density"),
    (rb"\x89HDF", "an HDF5 file", "it gives a table or a density"),
    (rb"\xd0\xcf\x11\xe0", "an old Office document", "a workbook needs the suffix .xls"),
    (
        rb"PK\x03\x04",
        "a zip archive, not a text file",
        "unpack it, or give it its own suffix, such as .xlsx or .npz",
    ),
    (rb"\x1f\x8b", "a gzip archive or an R data file", "unpack it, or export it as CSV"),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (_XML + rb"[\w:]+[ >]", "an XML or HTML document", "export it as CSV or GeoJSON"),
)


def refuse_other_formats(data: bytes, path: Path) -> None:
    """Refuse a file of a known other format, before it is read as text."""
    head = data[:1000].removeprefix(b"\xef\xbb\xbf")
    for signature, name, remedy in _FORMATS:
        if re.match(signature, head):
            raise InputError(f"{path}: this is {name}: {remedy}")


MAX_FILE_BYTES = 2**30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            data = b"" if path.stat().st_size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
            if len(data) > MAX_FILE_BYTES or file.read(1):
                raise InputError(f"{path}: the file is larger than the limit of 1 GiB")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} is not the name of a file") from None
    return data


def decode(data: bytes, path: Path) -> str:
    """Numbers and column names are ASCII, so any legacy code page can be read as Windows-1252."""
    refuse_other_formats(data, path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if any(data.startswith(mark) for mark, _ in _MARKS):
            raise InputError(f"{path}: this is not a text file, or it is cut short") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise InputError(f"{path}: this is not a text file; export it as CSV")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(result, key=keys.count)!r} is given twice")
    return result


def parse_json(text: str, path: Path, decimal: Callable[[str], Any] = str) -> Any:
    """Decimals stay text by default, so that they keep all their digits."""
    try:
        return json.loads(text, parse_float=decimal, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))
    except (ValueError, RecursionError) as error:
        message, _, place = str(error).partition(" (at ")
        line = place.removeprefix("line ").partition(",")[0]
        where = line if line.isdigit() else text.rstrip().count("\n") + 1
        raise InputError(f"{path}:{where}: not valid TOML: {message}") from None


# Errors that name their file and line.


@contextmanager
def with_location(places: dict[str, tuple[str, list[int]]], otherwise: str) -> Iterator[None]:
    """Put file and line before the message of an error.

    `places` gives each argument's file, or file and line, and the lines of its rows if known.
    """
    try:
        yield
    except InputError as error:
        where, lines = places.get(error.argument or "", (otherwise, []))
        if lines and (error.row or 0) < len(lines):
            where = f"{where}:{lines[-1 if error.row is None else error.row]}"
        raise InputError(f"{where}: {error}") from None


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn the failure of another library's reader, which may be anything, into an InputError."""
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", InputWarning)
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        raise InputError(f"{path}: cannot read {what}: {str(error) or 'it is damaged'}") from None
    for warning in said:
        warn(f"{path}: {warning.message}")


# Write a file whole or not at all.


def require_unprotected(path: Path) -> None:
    """Replacing a file needs only the right to its folder, so its own mode is checked here."""
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise InputError(f"{path}: cannot write it: it is write-protected")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once the block has ended without error."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".geonest-{secrets.token_hex(6)}.tmp")
    try:
        require_unprotected(path)
        mode = target.stat().st_mode & 0o777 if target.exists() else 0o666
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
