"""A document as a Word file, with real headings, captions and page numbers."""

import io
from collections.abc import Iterator
from datetime import UTC, datetime

import docx
from docx.document import Document as WordFile
from docx.oxml import parse_xml

from ray_ssd.report.document import blocks, word_styles
from ray_ssd.report.document.word_markup import facts, field, paragraph, run, table

# Word's limit on a document's properties.
_LONGEST_PROPERTY = 255


def as_word(document: blocks.Document) -> bytes:
    file = docx.Document()
    word_styles.set_up(file)
    _describe(file, document)
    _add(
        file,
        paragraph("Title", run(document.title, verbatim=True)),
        paragraph("Subtitle", run(document.subtitle)),
    )
    for section, title, content in document.numbered():
        _add(file, paragraph("Heading1", run(f"{section}. {title}")))
        for number, block in content:
            if isinstance(block, blocks.Figure):
                _add_picture(file, block)
            _add(file, *_markup(block, number))
    buffer = io.BytesIO()
    file.save(buffer)
    return buffer.getvalue()


def _add(file: WordFile, *markup: str) -> None:
    for each in markup:
        file.element.body.sectPr.addprevious(parse_xml(each))


def _describe(file: WordFile, document: blocks.Document) -> None:
    properties = file.core_properties
    properties.title, properties.author = document.title[:_LONGEST_PROPERTY], "ray-ssd"
    properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC)
    pages = run("Page "), field("PAGE", 1), run(" of "), field("NUMPAGES", 1)
    empty = file.sections[0].footer.paragraphs[0]._p
    footer = paragraph("Footer", run(document.footer), "<w:r><w:tab/></w:r>", *pages)
    empty.getparent().replace(empty, parse_xml(footer))


def _add_picture(file: WordFile, figure: blocks.Figure) -> None:
    assert figure.picture.png
    shape = file.add_paragraph(style="Figure").add_run().add_picture(io.BytesIO(figure.picture.png))
    shape._inline.docPr.set("descr", figure.picture.description)


def _caption(style: str, label: str, number: int, text: str) -> str:
    counter = field(rf"SEQ {label} \* ARABIC", number, strong=True)
    return paragraph(style, run(f"{label} ", True), counter, run(". ", True), run(text))


def _markup(block: blocks.Block, number: int) -> Iterator[str]:
    match block:
        case blocks.Heading(text):
            yield paragraph("Heading2", run(text))
        case blocks.Paragraph(text):
            yield paragraph("Normal", run(text), with_next=text.endswith(":"))
        case blocks.Passage(paragraphs):
            yield from (paragraph("ProtocolText", run(text)) for text in paragraphs)
        case blocks.Caution(text):
            yield paragraph("Caution", run("Caution: ", strong=True), run(text))
        case blocks.Code(text):
            yield paragraph("Code", run(text.expandtabs(4), verbatim=True))
        case blocks.Facts(rows):
            yield from (facts(rows), paragraph("AfterTable"))
        case blocks.Table(caption, content, note):
            yield _caption("TableCaption", "Table", number, caption)
            yield table(content, with_next=bool(note))
            yield paragraph("TableNote", run(note)) if note else paragraph("AfterTable")
        case blocks.Figure(caption):
            yield _caption("Caption", "Figure", number, caption)
