"""What a document is made of. Every string is plain text, which each renderer escapes in its own way."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ray_ssd.report.drawing import Picture
from ray_ssd.report.text_table import TextTable


@dataclass(frozen=True)
class Heading:
    """Within a section."""

    kind: ClassVar = "heading"
    text: str


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    text: str


@dataclass(frozen=True)
class Passage:
    """Paragraphs that are meant to be copied out together."""

    kind: ClassVar = "passage"
    paragraphs: Sequence[str]


@dataclass(frozen=True)
class Caution:
    kind: ClassVar = "caution"
    text: str


@dataclass(frozen=True)
class Code:
    kind: ClassVar = "code"
    text: str


@dataclass(frozen=True)
class Facts:
    """Names with their values, to be read at a glance."""

    kind: ClassVar = "facts"
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    caption: str
    content: TextTable
    note: str = ""


@dataclass(frozen=True)
class Figure:
    kind: ClassVar = "figure"
    caption: str
    picture: Picture


Block = Heading | Paragraph | Passage | Caution | Code | Facts | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Section]
    footer: str

    def numbered(self) -> Iterator[tuple[int, str, list[tuple[int, Block]]]]:
        """Each section's number, title and blocks. A block's number counts its kind through the document."""
        seen: Counter[str] = Counter()
        for number, section in enumerate(self.sections, 1):
            blocks = []
            for block in section.blocks:
                seen[block.kind] += 1
                blocks.append((seen[block.kind], block))
            yield number, section.title, blocks

    @property
    def pictures(self) -> list[Picture]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block.picture for block in blocks if isinstance(block, Figure)]
