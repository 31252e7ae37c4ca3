"""Files that are neither delimited text nor an xlsx workbook, known by their content whatever their name."""

import re
from collections.abc import Collection

from ray_ssd.files.text import detect_encoding

_EXPORT = "Export its table as CSV or xlsx."
_UNPACK = "Unpack it, and give the CSV or xlsx file inside."
_SAVE = "Save it as plain xlsx or as CSV."
# A file's kind shows at its start, after a web page's comments at the latest.
_START_BYTES = 2**14

# Each pattern is long enough that no header starts with it.
_BINARY = {
    rb"\xd0\xcf\x11\xe0": f"is an old xls workbook, or has a password. {_SAVE}",
    rb"\s*%PDF-\d": "is a PDF document. Use the data file that it was made from, as CSV or xlsx.",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "is an image. Use the data file that it shows, as CSV or xlsx.",
    rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": (
        "is compressed. Unpack it; if it is an R data file, export its table as CSV."
    ),
    rb"PAR1\x15|ARROW1\0": f"is a Parquet or Arrow file. {_EXPORT}",
    rb"SQLite format 3\0": f"is an SQLite database. {_EXPORT}",
    rb"\$FL[23]@\(#\)": f"is an SPSS file. {_EXPORT}",
    rb"<stata_dta>": f"is a Stata file. {_EXPORT}",
    rb"HEADER RECORD\*{7}|\0{12}\xc2\xea\x81\x60": f"is a SAS file. {_EXPORT}",
    rb"RD[AXB][23]\n|X\n\0\0\0": f"is an R data file. {_EXPORT}",
}
_TEXT = {
    r"<(!doctype html|html|head|body|meta|script|style|div|table)[\s>]": (
        "is an HTML page, not a data file. Download the raw file instead of the page that shows it, "
        "or open it in a spreadsheet and save it as CSV."
    ),
    r"<\?xml\s|<!doctype\s|<([\w:.-]+)(\s[^<>]*)?>\s*<": f"is an XML document. {_EXPORT}",
    r'(\[\s*)*\{\s*"[^"]*"\s*:|\[\s*\[\s*["\d]|\[\s*"[^"]*"\s*,': f"is a JSON document. {_EXPORT}",
    r"\{\\rtf": f"is a rich text document. {_EXPORT}",
    r"version \S+git-lfs\S+\s+oid ": "is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.",
}
# By a part that only this kind of zip archive has.
_ZIPPED = {
    "content.xml": f"is an OpenDocument file, as ods is. {_SAVE}",
    "xl/workbook.bin": f"is a binary xlsb workbook. {_SAVE}",
    "Index/Document.iwa": f"is a Numbers or Pages document. {_EXPORT}",
    "word/document.xml": "is a Word document. Copy its table into a spreadsheet, and save that as xlsx.",
}


def refuse_other_formats(content: bytes) -> None:
    """Raises `ValueError` with the file's kind and what to do, if it is recognisably not delimited text."""
    start = content[:_START_BYTES]
    for signature, message in _BINARY.items():
        if re.match(signature, start):
            raise ValueError(message)
    text = start.decode(detect_encoding(start), "replace")
    text = re.sub(r"\A(\s|\ufeff|<!--.*?-->)+", "", text, flags=re.DOTALL)
    for opening, message in _TEXT.items():
        if re.match(opening, text, re.IGNORECASE):
            raise ValueError(message)


def refuse_other_archives(parts: Collection[str]) -> None:
    """The same for a zip archive that is not an xlsx workbook, from the names of its parts."""
    is_office_file = "[Content_Types].xml" in parts
    for part, message in _ZIPPED.items():
        if part in parts:
            raise ValueError(message)
    if not is_office_file:
        raise ValueError(f"is a zip archive, not a workbook. {_UNPACK}")
