"""A file of another kind is named for what it is, whatever it is called."""

import bz2
import gzip
import json
import lzma

import pandas as pd
import pytest

from ray_ssd import InputError
from tests.pilot.samples import as_archive, as_text, design_of, patients

ROWS = patients()
TEXT = as_text(ROWS)
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
PAGE = f"<!DOCTYPE html>\n<html><body><pre>\n{TEXT}</pre></body></html>"
OFFICE = {"[Content_Types].xml": "<Types/>"}
FILES = [
    ("an HTML page", PAGE),
    ("an HTML page", f"\n<!-- saved from\na browser -->\n{PAGE}".encode("utf-16")),
    ("an HTML page", FRAME.to_html().encode("utf-8-sig")),
    ("an XML document", FRAME.to_xml(parser="etree")),
    ("an XML document", "<Error><Code>AccessDenied</Code></Error>"),
    ("a JSON document", FRAME.to_json()),
    ("a JSON document", FRAME.to_json(orient="records", indent=2)),
    ("a JSON document", FRAME.to_json(orient="records", lines=True)),
    ("a JSON document", json.dumps(ROWS)),
    ("a PDF document", b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n"),
    ("a rich text document", r"{\rtf1\ansi " + TEXT + "}"),
    ("an image", b"\x89PNG\r\n\x1a\n" + bytes(20)),
    ("a Parquet", FRAME.to_parquet()),
    ("an SPSS file", b"$FL2@(#) SPSS DATA FILE" + bytes(20)),
    ("a Stata file", b"<stata_dta><header><release>118</release>"),
    *(("compressed", module.compress(TEXT.encode())) for module in (gzip, bz2, lzma)),
    ("a zip archive", as_archive({"pilot.csv": TEXT})),
    ("an OpenDocument file", as_archive({"mimetype": "", "content.xml": ""})),
    ("a binary xlsb workbook", as_archive({**OFFICE, "xl/workbook.bin": ""})),
    ("a Word document", as_archive({**OFFICE, "word/document.xml": ""})),
]


@pytest.mark.parametrize(("kind", "content"), FILES, ids=[kind for kind, _ in FILES])
def test_the_kind_is_named(tmp_path, kind, content):
    with pytest.raises(InputError, match=f"pilot.dat: is {kind}"):
        design_of(tmp_path, content)
