"""What kind of file some bytes are, told by how they begin and not by the file's name."""

import re

from calib.errors import CalibError

_READ = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Feather": rb"ARROW1\x00",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00",
}
PACKED = {
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "tar": rb".{257}ustar[\x00 ]",
}
OTHER = {
    "a PDF document": rb"%PDF-\d",
    "a PNG image": rb"\x89PNG",
    "a JPEG image": rb"\xff\xd8\xff",
    "a GIF image": rb"GIF8[79]a",
    "a TIFF image": rb"II\*\x00|MM\x00\*",
    "an HDF5 or NetCDF file": rb"\x89HDF",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "an SPSS file": rb"\$FL[23]",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an R data file": rb"RD[XAB][23]\n|X\n\x00\x00\x00",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "an EViews workfile": rb"New MicroTSP Workfile|EViews File",
    "an SQLite database": rb"SQLite format 3\x00",
    "a Feather file of version 1": rb"FEA1\x00",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a program": rb"\x7fELF|MZ\x90\x00",
}
MARKUP = {
    "an HTML page": rb"(?i)<(!doctype html|html|table|head|meta)\b",
    "an XML document": rb"<\?xml\b",
    "a JSON document": rb'\{\s*"[^"\n]*"\s*:|\[\s*\{',
}


def format_of(data: bytes, signatures: dict[str, bytes] = _READ) -> str | None:
    """The format that has this beginning; by default, among the binary ones that are read."""
    found = (name for name, start in signatures.items() if re.match(start, data[:512], re.DOTALL))
    return next(found, None)


def not_read(name: str) -> CalibError:
    return CalibError(f"It is {name}, which is not read. Save the data as CSV or .xlsx.")
