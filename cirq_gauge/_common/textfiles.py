"""Reads text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata

from cirq_gauge._common.limits import TooLargeError

FilePath = str | os.PathLike[str]
UNREADABLE = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, max_bytes: int, way_out: str) -> str:
    """A file's text with plain line ends and spaces. Bytes that fit no UTF become `UNREADABLE`."""
    with open(path, "rb") as file:
        data = b"" if os.fstat(file.fileno()).st_size > max_bytes else file.read(max_bytes + 1)
        if len(data) > max_bytes or (not data and file.read(1)):
            raise TooLargeError(f"{path} is over the limit of {max_bytes >> 20} MB. {way_out}")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive, not text. Save it as CSV.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in (start := data[:200]):
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    text = data.decode(encoding, "replace").rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise ValueError(f"{path} is not a text file. Save it as UTF-8 text.")
    return normalise(text)


def normalise(text: str) -> str:
    """One spelling for accents, spaces, minus signs and line ends."""
    text = unicodedata.normalize("NFC", text)
    text = re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u202f]", " ", text))
    return re.sub(r"\r\r?\n|\r", "\n", text).replace("\u2212", "-")


def unquote(cell: str) -> str:
    """A cell without the marks that tell a spreadsheet to keep it as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")
