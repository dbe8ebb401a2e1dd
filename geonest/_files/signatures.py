"""What a file is, by its first bytes, where it cannot serve."""

import re
from pathlib import Path

from .._errors import InputError

_AS_CSV = "export it as CSV"
_AS_GMSH = "convert it to Gmsh's .msh, for instance with meshio"
_AS_GEOTIFF = "convert it to GeoTIFF, for instance with gdal_translate"
_AS_LAYER = "convert it to GeoPackage or GeoJSON, for instance with ogr2ogr"
_UNPACK = "unpack it"
LAYER_AS_DENSITY = "a layer gives sites or a domain. For a density, rasterise it"
_PICTURE = "a picture can only be a density"
_XML = rb"(?:<\?xml[^>]*>\s*)?(?:<!(?:--|DOCTYPE)[^>]*>\s*)*<"
_FORMATS = (
    (rb"# vtk DataFile|" + _XML + rb"VTKFile", "a VTK mesh", _AS_GMSH),
    (rb"ply\s+format ", "a PLY mesh", _AS_GMSH),
    (rb"solid[^\n]*\s+facet ", "an STL mesh", _AS_GMSH),
    (rb"MeshVersionFormatted", "a Medit mesh", _AS_GMSH),
    (_XML + rb"Xdmf", "an XDMF mesh", _AS_GMSH),
    (rb"\$MeshFormat", "a Gmsh mesh", "it can only be a density, with the suffix .msh"),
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
    """For a file that is about to be read as text."""
    head = data[:1000].removeprefix(b"\xef\xbb\xbf")
    for signature, name, remedy in _FORMATS:
        if re.match(signature, head):
            raise InputError(f"{path}: this is {name}: {remedy}")
