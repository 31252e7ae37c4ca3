"""A table as rows of text, which each format only has to escape."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    """`columns` has an "l" for each column of words and an "r" for each of numbers.

    A count in its place means that many columns of words, and then numbers.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    columns: str | int

    @property
    def numeric(self) -> list[bool]:
        if isinstance(self.columns, int):
            return [index >= self.columns for index in range(len(self.header))]
        return [kind == "r" for kind in self.columns]
