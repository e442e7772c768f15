"""Checks paths, and reads text files as editors and spreadsheets save them."""

from __future__ import annotations

import os
import pathlib
import re
import tempfile
import unicodedata

from cirq_gauge._common.limits import TooLargeError

FilePath = str | os.PathLike[str]
UNREADABLE = "\ufffd"

_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # How zip files and old Excel files start.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")


def read_text(path: FilePath, max_bytes: int, way_out: str) -> str:
    """Returns a file's text, normalised. Bytes that fit no UTF become `UNREADABLE`."""
    data = read_bytes(path, max_bytes, way_out)
    text = data.decode(encoding_of(data), "replace").rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise ValueError(f"{path} is not a text file. Save it as UTF-8 text.")
    return normalise(text)


def read_bytes(path: FilePath, max_bytes: int, way_out: str) -> bytes:
    """Returns the bytes of a file that should hold text."""
    too_large = TooLargeError(f"{path} is over the limit of {max_bytes >> 20} MB. {way_out}")
    with open(check_path(path), "rb") as file:
        if os.fstat(file.fileno()).st_size > max_bytes:
            raise too_large
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:  # A pipe does not tell its size beforehand.
        raise too_large
    if data.startswith(_ARCHIVES):
        raise ValueError(f"{path} is a workbook or an archive, not text. Save it as CSV.")
    return data


def check_path(path: FilePath) -> str:
    """Returns `path` as text, or raises if it is not a path."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"Expected the path of a file, got {type(path).__name__}.")
    return os.fsdecode(path)


def check_writable(path: FilePath) -> None:
    """Raises if no file could be written there. It leaves the folder as it was."""
    target = pathlib.Path(check_path(path))
    try:
        if not target.exists():
            tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(target))).close()
        elif target.is_file() or target.is_dir():  # To open a pipe would disturb its reader.
            target.open("ab").close()
    except OSError as error:
        raise type(error)(
            f"Cannot write to {path}: {error.strerror}. Name a file that can be written."
        ) from None


def encoding_of(data: bytes) -> str:
    """Returns the UTF that a byte-order mark names, or else that the first zero bytes suggest."""
    for name in _MARKED:
        if data.startswith("\ufeff".encode(name)):
            return name
    excess = data[:200:2].count(0) - data[1:200:2].count(0)  # A run of zeros is no evidence.
    if abs(excess) <= 1:
        return "utf-8"
    return "utf-16-be" if excess > 0 else "utf-16-le"


def normalise(text: str) -> str:
    """Returns the text with one spelling for accents, spaces, minus signs and newlines."""
    text = unicodedata.normalize("NFC", text)
    text = re.sub("[\u00a0\u202f]", " ", text)  # Spaces that do not break.
    text = re.sub("[\ufeff\u200b]", "", text)  # Spaces of no width.
    text = text.replace("\u2212", "-")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def unquote(cell: str) -> str:
    """Returns a cell without the marks that tell a spreadsheet to keep it as text."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")
