"""What a simulation report should hold, and where this one holds it."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from ray_ssd.report.document.blocks import Block, Paragraph, Table
from ray_ssd.report.text_table import TextTable


class Item(Enum):
    LIKELIHOOD = "The likelihood"
    RULES = "Each success rule, at every look"
    PRIOR = "The analysis prior"
    SOURCES = "Its sources"
    INDUCED = "The prior that it induces on θ"
    PRIOR_SIZE = "Its effective sample size"
    EFFECTS = "Power and type I error over plausible effects"
    NUISANCE = "The same over plausible nuisance values"
    ESTIMATES = "Bias, mean squared error, coverage and width"
    DESIGN_PRIORS = "Several design priors, pessimistic ones too"
    TRUE_SUCCESSES = "The share of successes in which the effect is real"
    CONFLICT = "With borrowing, conflict between prior and data"
    WEAK_PRIOR = "With borrowing, the same design under a weak prior"
    SIMPLER = "For a complex design, a simpler one"
    CODE = "The code, the settings and the software's versions"
    MCMC = "For MCMC, its settings and diagnostics"


class Covers(NamedTuple):
    """A section's claim to hold an item, or else its reason for not holding it."""

    item: Item
    why_not: str | None = None


NO_HYPOTHESIS = "Does not apply: the criterion tests no hypothesis."
UNKNOWN_THETA = "Cannot be computed: the model does not say which design value is θ."


def contents(covered: Sequence[tuple[Covers, int]]) -> list[Block]:
    """`covered` pairs each claim with the number of its section."""
    places = {claim.item: claim.why_not or f"Section {section}" for claim, section in covered}
    return [
        Paragraph(
            "These items follow the FDA's draft guidance of January 2026 on Bayesian methodology in clinical "
            "trials. That guidance is a draft and is not binding. The table says where each item is covered, "
            "or why it is not; it makes no claim of compliance."
        ),
        Table(
            "The contents of a simulation report.",
            TextTable(["Item", "Where it is"], [[item.value, places[item]] for item in Item], 2),
        ),
    ]
