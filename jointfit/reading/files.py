"""Find a file, tell its format from its content, and decode its text."""

import codecs
import difflib
from pathlib import Path
from typing import Literal

from jointfit.errors import InputError

MAX_FILE_BYTES = 2**30

Format = Literal["text", "npy", "npz", "hdf5"]

_SIGNATURES: dict[bytes, Format] = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"\x89HDF": "hdf5"}
_FOREIGN = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "is compressed. Unpack it first",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which could run code and is never loaded. Save it as text or .npz"
    ),
    (b"\xd0\xcf\x11\xe0",): "is a spreadsheet. Save it as CSV",
    (b"SIMPLE  =",): "is in FITS format. Load it with astropy and pass the columns to Spectrum",
    (b"MATLAB 7.3",): "is damaged or cut short",
    (b"MATLAB",): "is in an old MATLAB format. Save it with -v7.3, or load it with scipy.io",
    (b"version https://git-lfs",): "is only a Git LFS pointer. Fetch the data with git lfs pull",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "is a web page. Download the raw file instead",
}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def read_start(path: Path, count: int, limit: int) -> bytes:
    """The first `count` bytes of a regular file that is no larger than `limit`."""
    try:
        if not path.exists():
            raise InputError(f"There is no such file.{_similar_file(path)}")
        if not path.is_file():
            raise InputError("This is a folder or a device, not a file.")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"The file has {size:,} bytes, more than the limit of {limit:,}.")
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None


def _similar_file(path: Path) -> str:
    names = [other.name for other in path.parent.glob("*")]
    close = difflib.get_close_matches(path.name, names, n=1, cutoff=0.75)
    return f" Did you mean {close[0]!r}?" if close else ""


def file_format(path: Path) -> Format:
    start = read_start(path, 64, MAX_FILE_BYTES)
    if not start:
        raise InputError("The file is empty.")
    for signature, name in _SIGNATURES.items():
        if start.startswith(signature):
            return name
    if _has_user_block(path):
        return "hdf5"
    for signatures, problem in _FOREIGN.items():
        if start.lstrip().startswith(signatures):
            raise InputError(f"The file {problem}.")
    return "text"


def _has_user_block(path: Path) -> bool:
    """Whether HDF5 starts further in, which it may at any power of two from 512 bytes."""
    with path.open("rb") as stream:
        for power in range(9, path.stat().st_size.bit_length()):
            stream.seek(2**power)
            if stream.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


def unicode_encoding(content: bytes) -> str:
    """The form of Unicode that the first bytes point to."""
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 still shows as a zero beside each ASCII character.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_bytes = content[offset:512:2]
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    return "utf-8"


def has_legacy_encoding(path: Path) -> bool:
    """Whether the file is text whose letters outside ASCII can only be guessed."""
    if file_format(path) != "text":
        return False
    content = path.read_bytes()
    return "\ufffd" in content.decode(unicode_encoding(content), errors="replace")


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text of a data file, with every line ending in a bare newline."""
    chosen = encoding or unicode_encoding(content)
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding or chosen != "utf-8":
            raise InputError(f"The file is not valid {chosen}. Give its encoding.") from None
        # Legacy code pages agree on digits and on every column name that is recognised, so a
        # wrong guess can garble a label or get a unit refused, but cannot change a number.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("The file is binary or damaged. Use text, .npy, .npz or HDF5.")
    # Files that were joined carry a byte-order mark at each seam; DOS ends a file with ^Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
