"""A fingerprint of all the package's code that one of its files can reach by import."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A pattern, because Python's parser takes eight times as long. The package has no relative imports.
_IMPORT = re.compile(rb"\n *(?:from|import) ray_ssd\b([\w.]*)(?: import (\([^)]*|[^\n#]*))?")


@cache
def fingerprint(file: Path) -> str:
    """Changes with the text of the file, or of any module that it reaches."""
    digests = sorted(hashlib.sha256(_text(reached)).digest() for reached in reached_from(file))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:12]


def reached_from(file: Path) -> set[Path]:
    """The file, the modules of the package that it imports, those that they import, and so on."""
    reached, waiting = {file}, [file]
    while waiting:
        fresh = _imported_by(waiting.pop()) - reached
        reached |= fresh
        waiting += fresh
    return reached


@cache
def _text(file: Path) -> bytes:
    return file.read_bytes()


@cache
def _imported_by(file: Path) -> set[Path]:
    imported = set()
    for dotted, names in _IMPORT.findall(b"\n" + _text(file)):
        place = _PACKAGE.joinpath(*dotted.decode().split("."))
        if (module := place.with_suffix(".py")).is_file():
            imported.add(module)
            continue
        # A name that is taken from a package is one of its modules, or else comes from its __init__.
        for name in re.findall(r"\w+", names.decode()) or ["__init__"]:
            choices = place / f"{name}.py", place / name / "__init__.py", place / "__init__.py"
            imported.add(next(filter(Path.is_file, choices), file))
    return imported
