"""The one place where a path becomes text."""

import codecs
import errno
import gzip
import os
import re
import zlib
from io import BufferedIOBase
from typing import TypeAlias

from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError, MissingFileError

FilePath: TypeAlias = str | os.PathLike[str]

_MAX_BYTES = 2**30  # after decompression

_CHUNK = 2**20
_SAMPLE = 4096
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    "zip": rb"PK\x03\x04",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
}
# The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Which bytes of an ASCII character are zero.
_ZERO_BYTES = {
    "utf-32-le": (False, True, True, True),
    "utf-32-be": (True, True, True, False),
    "utf-16-le": (False, True),
    "utf-16-be": (True, False),
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: FilePath, *, max_bytes: int = _MAX_BYTES) -> str:
    """The text of a file, gzipped or not, with no byte-order mark and with LF for every line end."""
    name = path_name(path)
    return decode_text(read_bytes(name, max_bytes), name)


def decode_text(data: bytes, name: str) -> str:
    """`read_text`, for the bytes of the file of this name."""
    for kind, magic in _OTHER_ARCHIVES.items():
        if re.match(magic, data):
            raise InvalidValueError(f"{name} is an archive in {kind} format: unpack it, or compress it with gzip")
    # DOS ends a file with Ctrl-Z, and a tool that adds a mark may leave the old one.
    text = _decode(data, name).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        control = _CONTROL.search(text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise InvalidValueError(f"{name} holds binary data, not text: line {line} has a control character")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def path_name(path: FilePath) -> str:
    """The path as a string."""
    try:
        return os.fsdecode(path)
    except TypeError:
        raise InvalidTypeError(f"path must be a string or a Path, not {type(path).__name__}") from None


def check_file(name: str) -> None:
    """Refuse a folder, and a path with nothing at it."""
    if os.path.isdir(name):
        raise InvalidValueError(f"{name} is a folder, not a file")
    if "\0" not in name and not os.path.exists(name):
        raise MissingFileError(errno.ENOENT, "No such file", name)


def read_bytes(name: str, max_bytes: int = _MAX_BYTES) -> bytes:
    """The bytes of a file, gzipped or not."""
    if os.path.isdir(name):
        check_file(name)
    try:
        with open(name, "rb") as file:
            return _read_limited(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP else file, name, max_bytes)
    except (FileNotFoundError, NotADirectoryError):
        raise MissingFileError(errno.ENOENT, "No such file", name) from None
    except EOFError:
        raise InvalidValueError(f"{name} is a truncated gzip file") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InvalidValueError(f"{name} is a damaged gzip file: {error}") from None
    except GeomqError:
        raise
    except (OSError, ValueError) as error:  # the second for a NUL in the name
        raise InvalidValueError(f"{name} cannot be read: {getattr(error, 'strerror', None) or error}") from error


def _read_limited(stream: BufferedIOBase, name: str, max_bytes: int) -> bytes:
    chunks = []
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        if size > max_bytes:
            raise InvalidValueError(f"{name} holds more than the limit of {max_bytes:,} bytes")
        chunks.append(chunk)
    return b"".join(chunks)


def _decode(data: bytes, name: str) -> str:
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data[:_SAMPLE])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InvalidValueError(f"{name} is marked as {marked}, but is damaged at byte {error.start}") from None
        if encoding:
            raise InvalidValueError(f"{name} holds binary data, or damaged {encoding} text") from None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:  # it leaves five bytes undefined
        return data.decode("latin-1")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32, if most characters have the zero bytes that ASCII has there."""
    if b"\0" not in sample:
        return None
    for encoding, zeros in _ZERO_BYTES.items():
        lanes = [sample[k :: len(zeros)] for k in range(len(zeros))]
        if tuple(2 * lane.count(0) > len(lane) for lane in lanes) == zeros:
            return encoding
    return None
