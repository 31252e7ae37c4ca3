"""A file's text, however it was saved."""

import codecs
import stat
from pathlib import Path

from ray_ssd.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
FALLBACK_ENCODING = "cp1252"


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, or of a pipe, of at most `limit` bytes."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path}: this is a folder. Give the path of a file.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path; `ray-ssd example` lists starters.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    refuse_larger(content, path, limit)
    return content


def refuse_larger(content: bytes, name: Path | str, limit: int) -> None:
    if len(content) > limit:
        raise InputError(f"{name}: larger than the limit of {limit / 1e6:g} MB. Is this the right file?")


def detect_encoding(content: bytes) -> str:
    """By byte-order mark; else UTF-16 by its zero bytes; else UTF-8 if valid; else Windows-1252."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if 4 * content[start::2].count(0) > len(content):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    return "utf-8"


def decode(content: bytes, path: Path | str, encoding: str, errors: str = "strict") -> str:
    """The text, with every line end as a line feed."""
    try:
        text = content.decode(encoding, errors)
    except UnicodeDecodeError:
        text = "\0"
    if text.count("\0") == 1 < len(text):
        line = len(text[: text.index("\0") + 1].splitlines())
        raise InputError(f"{path}: line {line} has a zero byte, which is not text. Remove it.")
    if "\0" in text:
        raise InputError(f"{path}: this is not text in an encoding that can be recognised. Save it as UTF-8.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
