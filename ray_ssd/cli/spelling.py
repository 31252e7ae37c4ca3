"""Mathematics in ASCII, for an output whose encoding lacks it, as a redirected one on Windows does."""

import codecs
import re
import sys
import unicodedata

_SYMBOLS = {
    "−": "-", "–": "-", "—": "-", "≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x", "·": "*",
    "√": "sqrt ", "∞": "infinity", "½": "1/2", "′": "'", "’": "'", "‘": "'", "…": "...", "→": "->",
    "λ": "lambda",  # Unicode spells it lamda.
}  # fmt: skip
_POWER = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹ᵀᵏ]+")


def spell_what_streams_lack() -> None:
    codecs.register_error("ray-ssd-spell", _spell_unencodable)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="ray-ssd-spell")


def _spell_unencodable(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    # Without its caret, 10⁶ would read as 106.
    text = _POWER.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    return "".join(map(_spell, text)), error.end


def _spell(character: str) -> str:
    if character.isascii() or character in _SYMBOLS:
        return _SYMBOLS.get(character, character)
    name = unicodedata.name(character, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    if "SUBSCRIPT" in name and (level := unicodedata.normalize("NFKC", character)) != character:
        return "".join(map(_spell, level))
    # TOML's own escapes, so that a printed design still loads.
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
