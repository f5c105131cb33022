"""The one file inside a .gz or a .zip, and the parts of a workbook."""

import gzip
import io
import re
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from calib.arguments.wording import listed
from calib.errors import CalibError
from calib.reading.formats import sheet, signatures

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


def members(archive: ZipFile, names: list[str]) -> dict[str, bytes]:
    """The contents of these files, if together they are within the limit."""
    sheet.Size().add(sum(archive.getinfo(name).file_size for name in names))
    contents = {}
    for info in map(archive.getinfo, names):
        if info.flag_bits & 1:
            raise CalibError("It is a zip archive with a password. Unpack it first.")
        # A stated size may be wrong, and zipfile bounds only what deflate gives out. The other
        # methods are fed so little at a time that even bzip2 makes under 100 MB of it.
        piece = 2**20 if info.compress_type in (ZIP_STORED, ZIP_DEFLATED) else 64
        with archive.open(info) as member, io.BytesIO() as content:
            member.MIN_READ_SIZE = piece  # type: ignore[attr-defined]
            while chunk := member.read(piece):
                content.write(chunk)
            contents[info.filename] = content.getvalue()
    return contents


def _unzip(data: bytes) -> tuple[bytes, tuple[str, ...]] | None:
    """The one file, apart from those that describe it, and a note; None for a workbook."""
    archive = ZipFile(io.BytesIO(data))
    files = [name for name in archive.namelist() if not _LITTER.search(name)]
    if document := next(filter(None, map(_DOCUMENTS.get, files)), None):
        raise signatures.not_read(document)
    if "[Content_Types].xml" in files:
        return None
    names = [name for name in files if not _ABOUT.search(name)] or files
    if len(names) != 1:
        found = f"several files: {listed(names)}" if names else "no files"
        raise CalibError(f"It is a zip archive of {found}. Give one data file, packed or not.")
    notes = (f"Read {names[0]!r} from the archive.",) if len(files) > 1 else ()
    return members(archive, names)[names[0]], notes


def unpacked(data: bytes) -> tuple[bytes, tuple[str, ...]]:
    """The innermost file, and any notes on the way to it."""
    notes: tuple[str, ...] = ()
    for _ in range(_DEEPEST + 1):
        sheet.Size().add(len(data))
        packing = signatures.format_of(data)
        with sheet.opening("gzip file" if packing == "gzip" else ".xlsx workbook or zip archive"):
            if packing == "gzip":
                data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(sheet.LARGEST + 1)
            elif packing == "zip" and (inside := _unzip(data)):
                data, notes = inside[0], notes + inside[1]
            else:
                return data, notes
    raise CalibError(f"It is packed more than {_DEEPEST} times over. Unpack it first.")
