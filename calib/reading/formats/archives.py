"""The one file inside a .gz or a .zip."""

import gzip
import io
import lzma
import re
import zipfile
import zlib

from calib.errors import CalibError
from calib.reading.formats import signatures
from calib.reading.formats.sheet import LARGEST, too_large
from calib.reading.lists import listed

_DEEPEST = 3
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$)|/$")
_ABOUT = re.compile(r"meta.?data|read.?me|licen[cs]e|citation|\.(pdf|html?|md|json|xml)$", re.I)
_DOCUMENTS = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "META-INF/manifest.xml": "an OpenDocument file (.ods)",
    "Index/Document.iwa": "an Apple Numbers file",
}
_BROKEN = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _gunzip(data: bytes) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST + 1)
    except _BROKEN as error:
        raise CalibError(f"It is a broken gzip file ({error}). Download it again.") from None


def _data_file(names: list[str]) -> str:
    """The one file, apart from those that describe it."""
    for name, document in _DOCUMENTS.items():
        if name in names:
            raise signatures.not_read(document)
    files = [name for name in names if not _LITTER.search(name)]
    data = [name for name in files if not _ABOUT.search(name)] or files
    if not data:
        raise CalibError("It is an empty zip archive. Give one with a data file in it.")
    if len(data) > 1:
        raise CalibError(
            f"It is a zip archive of several files: {listed(data)}. Unpack it, and name one."
        )
    return data[0]


def _unzip(data: bytes) -> tuple[bytes, tuple[str, ...]] | None:
    """The file inside and a note that names it; None for a workbook, which is a zip archive too."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = archive.namelist()
        if "[Content_Types].xml" in names and not _DOCUMENTS.keys() & names:
            if sum(part.file_size for part in archive.infolist()) > LARGEST:
                raise too_large()
            return None
        name = _data_file(names)
        if archive.getinfo(name).flag_bits & 1:
            raise CalibError("It is a zip archive with a password. Unpack it first.")
        with archive.open(name) as member:
            content = member.read(LARGEST + 1)
    except CalibError:
        raise
    except (*_BROKEN, NotImplementedError) as error:
        raise CalibError(
            f"It is not a readable .xlsx workbook or zip archive ({error}). Save it again."
        ) from None
    others = [other for other in names if other != name and not _LITTER.search(other)]
    return content, (f"Read {name!r} from the archive.",) if others else ()


def unpacked(data: bytes) -> tuple[bytes, tuple[str, ...]]:
    """The innermost file, and any notes on the way to it."""
    notes: tuple[str, ...] = ()
    for _ in range(_DEEPEST + 1):
        if len(data) > LARGEST:
            raise too_large()
        packing = signatures.format_of(data)
        if packing == "gzip":
            data = _gunzip(data)
        elif packing == "zip" and (inside := _unzip(data)):
            data, notes = inside[0], notes + inside[1]
        else:
            return data, notes
    raise CalibError(f"It is packed more than {_DEEPEST} times over. Unpack it first.")
