"""What kind of file some bytes are, told by how they begin and not by the file's name."""

import re

from calib.errors import CalibError

_READ = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00",
}
_PACKED = {
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "tar": rb".{257}ustar[\x00 ]",
}
_OTHER = {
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
    "an Arrow or Feather file": rb"ARROW1\x00|FEA1\x00",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a program": rb"\x7fELF|MZ\x90\x00",
}
_MARKUP = {
    "an HTML page": r"(?i)<(!doctype html|html|table|head|meta)\b",
    "an XML document": r"<\?xml\b",
    "a JSON document": r'\{\s*"[^"\n]*"\s*:|\[\s*\{',
}


def _first_match(signatures: dict[str, bytes], data: bytes) -> str | None:
    found = (name for name, start in signatures.items() if re.match(start, data[:512], re.DOTALL))
    return next(found, None)


def format_of(data: bytes) -> str | None:
    """The binary format, if it is one that is read."""
    return _first_match(_READ, data)


def not_read(name: str) -> CalibError:
    return CalibError(f"It is {name}, which is not read. Save the data as CSV or .xlsx.")


def not_text() -> CalibError:
    return CalibError(
        "It is not a text file, but a binary file of an unknown format. Save the data as CSV or "
        ".xlsx."
    )


def is_binary(data: bytes) -> bool:
    return re.search(rb"[\x00-\x08]", data[:4096]) is not None


def refuse_known(data: bytes) -> None:
    """Name a binary format that has come where text is needed."""
    if name := format_of(data):
        raise CalibError(f"It is in the {name} format, and a pipe must be text. Name the file.")
    if name := _first_match(_PACKED, data):
        raise CalibError(f"It is a {name} archive; only .gz and .zip are opened. Unpack it.")
    if name := _first_match(_OTHER, data):
        raise not_read(name)


def refuse_markup(text: str) -> None:
    """Name text that is no table: a download is often a web page under another name."""
    head = text[:512].lstrip("\ufeff \t\r\n")
    for name, start in _MARKUP.items():
        if re.match(start, head):
            raise not_read(name)
