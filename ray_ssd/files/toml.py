"""TOML files, with the line and the likely cause when one does not parse."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from ray_ssd.errors import InputError
from ray_ssd.files.text import FALLBACK_ENCODING, decode, detect_encoding, read_bytes, refuse_larger
from ray_ssd.limits import MAX_FILE_BYTES
from ray_ssd.schema import show

_log = logging.getLogger(__name__)

_QUOTED = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
# What word processors and web pages leave in pasted text. Outside quotes it has one meaning only.
_LOOKALIKES = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: "", 0xFEFF: "", 0x2212: "-"}
_CAUSES = (
    (r"^```", "It is a Markdown fence. Remove it."),
    (r"[“”‘’„«»]", 'It has curly quotes. Use straight ones: "text".'),
    (r"[–—]", "It has a long dash. Use a plain minus sign."),
    (r"\d\s*%", 'Put a percentage in quotes, as "80%", or write 0.8.'),
    (r"=\s*\d+\s*:\s*\d", 'Put a ratio in quotes, as "2:1".'),
    (r"\d\s*/\s*\d", 'Put a fraction in quotes, as "2/3".'),
    (
        r"=\s*[-+]?\d+,\d",
        "It has a comma in a number. Write a decimal point (0.8) and no thousands separator (10000).",
    ),
    (r"=\s*[-+]?\d+[ '.]\d{3}[ '.]?\d*\s*$", "Write the number with no thousands separator (10000)."),
    (r"(?<![\w.])\.\d|\d\.(?!\w)", "Write a digit on both sides of the decimal point (0.8)."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\W\d]", 'Put text in quotes, as "linear".'),
    (r"^\s*\w+\s*(:|<-)", "Write key = value."),
    (r"^\s*\w+( +\w+)+\s*=", "Join the words of a key with an underscore."),
)


class Parsed(NamedTuple):
    text: str
    tables: dict[str, Any]
    warnings: tuple[str, ...] = ()
    """They have been logged too."""


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_bytes(path, MAX_FILE_BYTES), path).tables


def parse_toml(content: bytes, name: Path | str) -> Parsed:
    """`name` starts each message."""
    refuse_larger(content, name, MAX_FILE_BYTES)
    encoding = detect_encoding(content)
    guessed = encoding == FALLBACK_ENCODING
    # Another code page's bytes do no harm in a comment.
    text = decode(content, name, encoding, "replace" if guessed else "strict")
    plain = _plain(text)
    try:
        tables = tomllib.loads(plain)
    except tomllib.TOMLDecodeError as error:
        doubt = " The file is not UTF-8; if the line looks garbled, save it as UTF-8." if guessed else ""
        raise InputError(f"{name}: {_explain(plain, str(error))}{doubt}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{name}: a value is too long or too deeply nested. Is this the right file?"
        ) from None
    if not guessed or repr(tables).isascii():
        return Parsed(text, tables)
    warning = (
        f"{name} is not UTF-8, so it was read as Windows-1252. If its accents look wrong, save it as UTF-8."
    )
    _log.warning(warning)
    return Parsed(text, tables, (warning,))


def _plain(text: str) -> str:
    pieces = re.split(_QUOTED, text)
    pieces[::2] = [piece.translate(_LOOKALIKES) for piece in pieces[::2]]
    return "".join(pieces)


def _explain(text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", error)
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line = lines[number - 1].strip()
    code = re.sub(_QUOTED, '""', line[:1000]).partition("#")[0]
    reason = error[: place.start()] if place else error
    if "overwrite" in reason or "twice" in reason:
        cause = "It repeats a key or a table. Keep one of them."
    elif "\\" in line and "=" in code:
        cause = "A backslash in double quotes starts an escape. Use single quotes, or forward slashes."
    else:
        cause = next((text for pattern, text in _CAUSES if re.search(pattern, code)), f"{reason}.")
    return f"line {number}, {show(line)}, is not valid TOML. {cause}"
