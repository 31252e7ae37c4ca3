"""The `[report]` table: the user's own words for the trial."""

import unicodedata
from typing import Annotated

from pydantic import BeforeValidator

from ray_ssd.limits import MAX_LABEL_LENGTH
from ray_ssd.schema import Table, show


def read_label(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be text in quotes, not {show(value)}.")
    label = unicodedata.normalize("NFC", str(value)).strip()
    controls = any(unicodedata.category(character) in ("Cc", "Cs", "Cn") for character in label)
    if controls or not 1 <= len(label) <= MAX_LABEL_LENGTH:
        raise ValueError(
            f"must be one line of 1 to {MAX_LABEL_LENGTH} printable characters, not {show(value)}."
        )
    return label


Label = Annotated[str, BeforeValidator(read_label)]


class Labels(Table):
    title: Label | None = None
    outcome: Label | None = None
    unit: Label | None = None
    """Of the outcome."""
    time_unit: Label | None = None
