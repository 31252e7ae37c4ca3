"""Paragraphs and tables as Word's XML. Cell by cell through python-docx, a long table would take minutes."""

import re
from collections.abc import Sequence
from html import escape

import numpy as np

from ray_ssd.arrays import Floats
from ray_ssd.report.document.word_styles import CELL_MARGIN_POINTS, NAMESPACE, TABLE_POINTS, TEXT_WIDTH
from ray_ssd.report.text_table import TextTable

# A model's source or its traceback may hold characters that XML cannot.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
# Word would end a line between a hyphen and its number, but not after a minus sign.
_NEGATIVE = re.compile(r"(?<![^\s(])-(?=\d)")
# The mean width of a character in a table, and in its bold header, as a share of the font's size.
_EM, _BOLD_EM = 0.54, 0.58
# In characters: what a column has to spare, and what a capital adds.
_SLACK, _CAPITAL = 0.6, 0.3
# A longer word is broken, and a table of no more rows than this stays on one page.
_LONGEST_WORD, _SHORT_TABLE = 18, 14
_TWIPS_PER_POINT = 20


def run(text: str, strong: bool = False, verbatim: bool = False) -> str:
    text = text if verbatim else _NEGATIVE.sub("−", text)
    lines = escape(_NOT_XML.sub("\ufffd", text), quote=False).split("\n")
    content = "<w:br/>".join(f'<w:t xml:space="preserve">{line}</w:t>' for line in lines)
    style = '<w:rPr><w:rStyle w:val="Strong"/></w:rPr>' if strong else ""
    return f"<w:r>{style}{content}</w:r>"


def field(instruction: str, shown: int, strong: bool = False) -> str:
    """A number that Word keeps up to date."""
    return f'<w:fldSimple w:instr=" {instruction} ">{run(str(shown), strong)}</w:fldSimple>'


def paragraph(style: str, *runs: str, with_next: bool = False, right: bool = False) -> str:
    direct = "<w:keepNext/>" * with_next + '<w:jc w:val="right"/>' * right
    return f'<w:p {NAMESPACE}><w:pPr><w:pStyle w:val="{style}"/>{direct}</w:pPr>{"".join(runs)}</w:p>'


def table(content: TextTable, with_next: bool) -> str:
    """Its header is repeated on every page. With `with_next`, its last row stays with what follows."""
    widths, last = _widths(content), len(content.rows)

    def cells(texts: Sequence[str], index: int) -> list[str]:
        keep = with_next if index == last else index < 2 or last <= _SHORT_TABLE
        return [
            paragraph("TableText", run(text, strong=index == 0), with_next=keep, right=numeric)
            for text, numeric in zip(texts, content.numeric, strict=True)
        ]

    rows = [cells(texts, index) for index, texts in enumerate([content.header, *content.rows])]
    return _grid(rows, widths, headed=True)


def facts(rows: Sequence[tuple[str, str]]) -> str:
    cells = [[paragraph("Fact", run(name, True)), paragraph("Fact", run(value))] for name, value in rows]
    return _grid(cells, np.array([0.3, 0.7]) * TEXT_WIDTH.pt, headed=False)


def _grid(rows: list[list[str]], points: Floats, headed: bool) -> str:
    widths = (points * _TWIPS_PER_POINT).astype(int).tolist()

    def row(cells: list[str], header: bool) -> str:
        content = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr>{cell}</w:tc>'
            for cell, width in zip(cells, widths, strict=True)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * header}</w:trPr>{content}</w:tr>"

    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    look = f'<w:tblLook w:val="{"0620" if headed else "0600"}" w:firstRow="{int(headed)}"/>'
    return (
        f'<w:tbl {NAMESPACE}><w:tblPr><w:tblStyle w:val="ReportTable"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>{look}</w:tblPr>'
        f"<w:tblGrid>{columns}</w:tblGrid>"
        f"{''.join(row(cells, headed and index == 0) for index, cells in enumerate(rows))}</w:tbl>"
    )


def _widths(content: TextTable) -> Floats:
    """In points, filling the text's width. Each column gets its longest word, then a share of the rest."""

    def needed(texts: Sequence[str], em: float) -> Floats:
        word = max((_length(word) for text in texts for word in text.split(" ")), default=0)
        characters = np.array([min(word, _LONGEST_WORD), max(map(_length, texts), default=0)])
        return em * TABLE_POINTS * (characters + _SLACK) + 2 * CELL_MARGIN_POINTS

    head = np.array([needed([name], _BOLD_EM) for name in content.header])
    body = np.array([needed([row[j] for row in content.rows], _EM) for j in range(len(head))])
    least = np.maximum(head[:, 0], body[:, 0])
    unbroken_body = np.maximum(least, body[:, 1])
    unbroken = np.maximum(unbroken_body, head[:, 1])
    widths = least
    for wish in (np.where(content.numeric, unbroken_body, least), unbroken_body, unbroken):
        spare, wanted = max(TEXT_WIDTH.pt - widths.sum(), 0), np.maximum(wish - widths, 0)
        widths = widths + wanted * min(spare / max(wanted.sum(), 1), 1)
    widths = widths + max(TEXT_WIDTH.pt - widths.sum(), 0) / widths.size
    return widths * TEXT_WIDTH.pt / widths.sum()


def _length(text: str) -> float:
    return len(text) + _CAPITAL * sum(map(str.isupper, text))
