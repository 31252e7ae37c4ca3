"""The report on one design at one size: its sections, and the files that they become."""

from collections.abc import Callable, Iterable

from ray_ssd.report.document.blocks import Block, Document, Section
from ray_ssd.report.document.page import as_html
from ray_ssd.report.document.word import as_word
from ray_ssd.report.protocol import characteristics, comparisons, computation, conflict, design, prior
from ray_ssd.report.protocol.contents import Covers, contents
from ray_ssd.report.protocol.findings import Findings

_SECTIONS: dict[str, Callable[[Findings], Iterable[Block | Covers]]] = {
    "Summary": design.summary,
    "Text for the protocol": design.for_the_protocol,
    "The design": design.model_and_rules,
    "The analysis prior": prior.analysis_prior,
    "Operating characteristics": characteristics.characteristics,
    "If the assumptions are wrong": comparisons.other_assumptions,
    "Conflict with the prior": conflict.conflict,
    "Simpler designs": comparisons.simpler,
    "Computation": computation.computation,
}


def document_of(found: Findings) -> Document:
    """A section with nothing to show is left out, and the last section says why."""
    sections: list[Section] = []
    covered = []
    for title, write in _SECTIONS.items():
        parts = list(write(found))
        covered += [(part, len(sections) + 1) for part in parts if isinstance(part, Covers)]
        if blocks := [part for part in parts if not isinstance(part, Covers)]:
            sections.append(Section(title, blocks))
    sections.append(Section("What this report covers", contents(covered)))
    subject = "A Bayesian design and its operating characteristics"
    footer = f"ray-ssd {found.version}, seed {found.result.seed}"
    return Document(found.design.labels.title or "Sample size report", subject, sections, footer)


def protocol_files(found: Findings) -> dict[str, bytes]:
    document = document_of(found)
    return {
        "report.html": as_html(document),
        "report.docx": as_word(document),
        "paragraph.txt": ("\n\n".join(design.protocol_text(found)) + "\n").encode(),
        **{f"figures/{picture.name}.svg": picture.svg for picture in document.pictures},
    }
