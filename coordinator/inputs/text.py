"""Reading a user's file: within a size limit, unpacked, and as text however it was saved."""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from coordinator.inputs import limits
from coordinator.inputs.errors import InputError

GUESSED = "the text is taken for Windows-1252 (set encoding if it is not)"
UNREADABLE = "\ufffd"
"""Stands for bytes in a code page that we cannot tell. Harmless in a comment, refused in a name."""

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook, and not text",
    b"\x93NUMPY": "a numpy array; write it with numpy.savetxt",
    **dict.fromkeys([b"\x80\x04\x95", b"\x80\x05\x95"], "a pickle, which is never opened"),
    b"\x89PNG": "a picture",
    b"%PDF-": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an Office document; save the sheet as CSV, or as .xlsx",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or pack it with gzip",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})""")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western words have an accent or two in a row, and few symbols. Other scripts have little else.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|(?<![A-Za-z\x80-\xff])[\x80-\xff]{3}(?![A-Za-z])|[\x81\x83\x8d\x8f\x90\x9d]"
)


class Decoded(NamedTuple):
    text: str
    guessed: bool
    """Whether it was taken for Windows-1252, which nothing in a file can confirm."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_text(path: Path, limit: int = limits.MAX_TABLE_BYTES) -> str:
    with naming(path):
        return decode(read_bytes(path, limit)).text


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, unpacked if it is gzip. The caller names the file in errors."""
    too_large = f"larger than {limit // limits.MIB} MiB, which is the limit"
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):  # A pipe could not be read again for the run folder.
            raise InputError(f"is {'a folder' if stat.S_ISDIR(mode) else 'a pipe or a device'}")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    except ValueError:
        raise InputError("is not a possible file name") from None
    if len(data) > limit:
        raise InputError(f"is {too_large}")
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"is a damaged gzip file: {error}") from None
        if len(data) > limit:
            raise InputError(f"unpacked, it is {too_large}")
    return data


def decode(data: bytes, code_page: str | None = None) -> Decoded:
    """Text with plain line ends. `code_page` is for a file that is not Unicode."""
    for start, what in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"is {what}")
    if wide := _wide_encoding(data):
        text, guessed = _strictly(data, wide), False
    else:
        text, guessed = _narrow(data.removeprefix(codecs.BOM_UTF8), code_page)
    if "\0" in text:
        raise InputError("is not a text file: it holds zero bytes")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text.removesuffix("\x1a"), guessed)  # `copy` on Windows ends a file with ^Z.


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    if re.match(rb"(?:[^\0]\0){2}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", data) else None


def _narrow(data: bytes, code_page: str | None) -> Decoded:
    try:
        return Decoded(data.decode(), False)
    except UnicodeDecodeError:
        pass
    if code_page is None and (declared := _XML_ENCODING.match(data)):
        code_page = declared[1].decode()
    if code_page is not None:
        return Decoded(_strictly(data, code_page), False)
    stray = re.search(rb"[\x80-\xff]", data)
    start = max(stray.start() - 1, 0) if stray else 0
    if _NOT_WESTERN.search(data[start : start + limits.MIB].replace(b"\xc3", b"a")):
        return Decoded(data.decode("ascii", "replace"), False)
    if re.search(rb"\xc3[\x80-\xbf]", data):  # Accents in UTF-8 too: it was edited in two places.
        return Decoded(data.decode(errors="surrogateescape").translate(_WESTERN), True)
    return Decoded(data.decode("cp1252", "replace"), True)


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"is in an unknown encoding, {encoding!r}") from None
    except UnicodeError as error:
        raise InputError(f"is not {encoding} text: {error}") from None
