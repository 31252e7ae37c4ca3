"""A document as one self-contained page."""

from ray_ssd.report.document.blocks import Document
from ray_ssd.report.html import render


def as_html(document: Document) -> bytes:
    return render("document.html.j2", document=document, sections=list(document.numbered()))
