"""From bytes to text."""

import codecs
import re

from calib.errors import CalibError
from calib.reading.formats import signatures

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARY = "not a text file, but a binary file of an unknown format"


def decode(data: bytes, encoding: str | None = None, final: bool = True) -> str:
    """The text of a file. Without a mark it is UTF-8 if it can be, and else Windows-1252."""
    if name := signatures.format_of(data):
        raise CalibError(f"It is in the {name} format, and a pipe must be text. Name the file.")
    if name := signatures.format_of(data, signatures.PACKED):
        raise CalibError(f"It is a {name} archive; only .gz and .zip are opened. Unpack it.")
    if name := signatures.format_of(data, signatures.OTHER):
        raise signatures.not_read(name)
    head = data[:400]
    guess = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if guess is None and abs(even_zeros - odd_zeros) > len(head) / 4:
        guess = "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        text = codecs.getincrementaldecoder(encoding or guess or "utf-8")().decode(data, final)
    except (LookupError, TypeError, AssertionError):
        raise CalibError(f"encoding = {encoding!r} is not known; try cp1250 or utf-8.") from None
    except UnicodeError:
        if re.search(b"[\0-\x08]", data[:4096]) and not data.startswith(tuple(_MARKS)):
            raise signatures.not_read(_BINARY) from None
        if encoding or guess:
            raise CalibError(f"It is not valid {encoding or guess}. Give its --encoding.") from None
        # Digits are the same in every code page; only names can come out wrong.
        text = data.decode("utf-8", "replace")
        if len(re.findall("[^\0-\x7f]", text)) < 2 * text.count("\ufffd"):  # not stray bytes
            text = data.decode("cp1252", "replace")
    if not isinstance(text, str) or re.search("[\0-\x08]", text[:4096]):
        raise signatures.not_read(_BINARY)
    start = text[:512].lstrip("\ufeff \t\r\n").encode(errors="replace")
    if name := signatures.format_of(start, signatures.MARKUP):  # a download is often a web page
        raise signatures.not_read(name)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
