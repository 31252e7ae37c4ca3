"""The sections that set the design beside others: other truths, and simpler designs."""

from collections.abc import Iterator, Sequence
from typing import Any

from ray_ssd.phrases import listing, percent
from ray_ssd.planning.alternatives import Chances, Varied
from ray_ssd.planning.nulls import boundaries
from ray_ssd.planning.sensitivity import FACTORS, Sensitivity, Size
from ray_ssd.report.document.blocks import Block, Heading, Paragraph, Table
from ray_ssd.report.error_sentences import futility_note
from ray_ssd.report.naming import capital
from ray_ssd.report.protocol import characteristics
from ray_ssd.report.protocol.cells import NONE, share, table_of
from ray_ssd.report.protocol.contents import Covers, Item
from ray_ssd.report.protocol.findings import Findings
from ray_ssd.report.text_table import TextTable

_NOTHING_TO_VARY = "The design names no effect or spread that could be varied."


def other_assumptions(found: Findings) -> Iterator[Block | Covers]:
    if found.sensitivity:
        yield _sensitivity(found, found.sensitivity)
    elif found.sensitivity is not None:
        yield Paragraph(_NOTHING_TO_VARY)
    if found.varied:
        yield _varied(found, found.varied)
    yield Covers(
        Item.NUISANCE,
        None if found.varied else found.why_omitted if found.varied is None else _NOTHING_TO_VARY,
    )
    rows = found.design_priors.rows[1:] if found.design_priors else []
    if measurable := [row for row in rows if row["status"] == "ok"]:
        yield Heading("Other design priors")
        yield Paragraph(
            "Each of these design priors draws θ uniformly, and leaves the other assumptions as they are. "
            "The pessimistic one lies between the boundary of H1 and the design's θ, and the sceptical one "
            "reaches to both sides of that boundary. They are set by rule, and not from knowledge of the "
            "treatment."
            + f" Each {found.result.arm_noun} draws its own θ, and the rule starts from their median."
            * bool(found.result.arms)
        )
        yield characteristics.successes(found, rows, "The assurance under other design priors.")
        yield from characteristics.cautions([row for row in rows if row["status"] != "ok"])
    why_not = None if measurable else characteristics.why_not_over_theta(found)
    yield Covers(Item.DESIGN_PRIORS, why_not)
    asked = found.evaluation.rows if found.evaluation else []
    if why_not and any(row["h1_given_success"] is not None for row in asked):
        why_not = "In the table of scenarios."
    yield Covers(Item.TRUE_SUCCESSES, why_not)


def _sensitivity(found: Findings, sizes: Sensitivity) -> Table:
    def cell(size: Size | str) -> str:
        if isinstance(size, str):
            return size
        return f"{size.n:,} ± {size.margin:,}" if size.margin else f"{size.n:,}"

    header = ["If this is off by", *map(_change, FACTORS)]
    rows = [[capital(name), *map(cell, row)] for name, row in sizes.items()]
    notes = [
        *["An assumption with a design prior is shifted, and each part of it keeps its spread."]
        * found.model.has_design_prior,
        *["Thresholds are not chosen anew, so the type I error may differ."]
        * bool(found.design.problem.criterion.alpha),
        *[
            "These sizes are not checked as the answer is: each may be off by one, or by the 95% Monte "
            "Carlo margin beside it."
        ]
        * bool(found.result.draws),
        *["The report's n is not settled, so the middle column comes from a new search."]
        * (not found.result.settled),
    ]
    caption = "The n needed when one assumption is off, with the others and the decision rule as they are."
    return Table(caption, TextTable(header, rows, 1), " ".join(notes))


def _change(factor: float) -> str:
    return "0" if factor == 1 else f"{factor - 1:+.0%}".replace("-", "−")


def _varied(found: Findings, rows: Sequence[Varied]) -> Table:
    columns = {
        "Assumption": [capital(row.name) for row in rows],
        "Off by": [_change(row.factor) for row in rows],
        "Success (%)": [share(row.chances.success) if row.chances else "impossible" for row in rows],
        "Type I error (%)": [share(row.chances and row.chances.error) for row in rows],
    }
    note = ""
    if ends := boundaries(found.problem):
        where = "the boundary of H1" if len(ends) == 1 else "the boundary of H1 where it is larger"
        note = f"The type I error is taken with θ on {where}. {futility_note(found.result)}"
    caption = f"The design at n = {found.result.n:,} when one assumption is off."
    return table_of(caption, columns, note)


def simpler(found: Findings) -> Iterator[Block | Covers]:
    result, criterion = found.result, found.problem.criterion
    if not found.simpler:
        plain = not (criterion.stopping or criterion.compound or found.model.borrows)
        costly = "Not computed, since this model's trials are costly."
        yield Covers(
            Item.SIMPLER, "Does not apply: the design has one look and one rule." if plain else costly
        )
        return
    assert result.probability is not None
    errors = [
        (result.type_i_error, result.type_i_error_se),
        (result.boundary_error, result.boundary_error_se),
    ]
    error = max((each for each in errors if each[0] is not None), default=None)
    at_n: list[Chances | None] = [each.chances for each in found.simpler]
    answers = [each.answer or {} for each in found.simpler]
    solved, unsettled = result.root is not None, ", not settled" * (not result.settled)
    columns = {
        "Design": ["This design", *(f"Without {listing(each.without)}" for each in found.simpler)],
        "n needed": [
            f"{result.n:,}{unsettled}" if solved else NONE,
            *(_needed(each, "n") for each in answers),
        ],
        "In total": [
            f"{result.n_total:,}" if solved else NONE,
            *(_needed(each, "n_total") for each in answers),
        ],
        "Success (%)": [
            share((result.probability, result.probability_se)),
            *(share(each and each.success) for each in at_n),
        ],
        "Type I error (%)": [share(error), *(share(each and each.error) for each in at_n)],
    }
    calibrated = bool(found.design.problem.criterion.alpha)
    held = f": so at the threshold {result.threshold!r}, which was chosen for this design alone"
    note = (
        f"The sizes were sought for the target of {percent(criterion.target)}"
        f"{', each with a threshold chosen for it' * calibrated}; those of simpler designs are not checked "
        f"on new trials. The probabilities are all at n = {result.n:,}, with the remaining rules as they are"
        f"{held * calibrated}. {futility_note(result)}"
    )
    yield table_of("The design beside simpler ones.", columns, note)
    yield Covers(Item.SIMPLER)


def _needed(answer: dict[str, Any], key: str) -> str:
    if key not in answer:
        return answer.get("status", NONE) if key == "n" else NONE
    low, high = answer["interval"]
    return f"{'about ' * (low != high)}{answer[key]:,}"
