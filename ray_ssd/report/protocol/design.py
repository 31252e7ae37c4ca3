"""The opening sections: the answer at a glance, the text for a protocol, and the design."""

from collections.abc import Iterator

from ray_ssd.phrases import chance, chance_beside, percent
from ray_ssd.planning import look_words
from ray_ssd.planning.words import noun, sizes_in_words
from ray_ssd.report import look_sentences
from ray_ssd.report.document.blocks import Block, Caution, Facts, Heading, Paragraph, Passage, Table
from ray_ssd.report.error_sentences import boundary_condition, null_conditions, shown_condition
from ray_ssd.report.naming import capital, prior_worth
from ray_ssd.report.paragraph import paragraphs, success_rule
from ray_ssd.report.protocol.conflict import error_range
from ray_ssd.report.protocol.contents import Covers, Item
from ray_ssd.report.protocol.findings import Findings
from ray_ssd.report.protocol.look_figures import look_figures
from ray_ssd.report.text_table import TextTable
from ray_ssd.terms import Unit


def summary(found: Findings) -> Iterator[Block]:
    yield Facts(list(_facts(found)))
    if found.result.message:
        yield Caution(found.result.message)
    if found.evaluation is None:
        yield Paragraph(
            "This is the short report. For the full one, with bias and coverage, every scenario and more, "
            "run: ray-ssd evaluate FILE --out FOLDER"
        )


def _facts(found: Findings) -> Iterator[tuple[str, str]]:
    result, model = found.result, found.model
    assert result.groups
    assert result.probability is not None
    given = " (given, not solved for)" * (result.root is None)
    sizes = sizes_in_words(result.groups, result.counted, result.patients_total)
    yield f"{'Maximum sample' if result.looks else 'Sample'} size", sizes + given
    if result.enrol:
        enrol = sizes_in_words(result.enrol, result.counted)
        yield "To enrol", f"{enrol}, for {percent(model.model.dropout)} dropout"
    if result.looks:
        looks = f"{len(result.looks)} look{'s' * (len(result.looks) > 1)}"
        expected = noun(f"{result.expected_n_total:,.1f}", result.counted)
        yield "Expected size", f"{expected} in total, with up to {looks}"
    target = found.problem.criterion.target
    attained = chance_beside((result.probability, result.probability_se or 0), target)
    yield capital(found.success), f"{attained}; the target is {percent(target)}"
    for name, text in result.arm_chances() if result.arms else ():
        yield f"Declared: {name}", text
    yield from _type_i_error(found)
    if drift := error_range(found):
        yield "Type I error with drift", capital(drift)
    if result.events is not None:
        yield "Expected events", f"{result.events:,.1f}{', at the last look' * bool(result.looks)}"
    yield "Quantity of interest", f"θ, {model.estimand_in(found.terms)}"
    yield f"Success{' at the last look' * bool(result.looks)}", capital(found.problem.criterion.rule)
    if model.borrows and (worth := prior_worth(model)):
        yield "Prior's effective size", worth


def _type_i_error(found: Findings) -> Iterator[tuple[str, str]]:
    result = found.result
    nulls = zip(result.nulls or (), null_conditions(found.design), strict=False)
    errors = [((null["probability"], null["se"]), condition) for null, condition in nulls]
    if result.boundary_error is not None:
        on_boundary = result.boundary_error, result.boundary_error_se or 0
        errors.append((on_boundary, boundary_condition(found.design, result)))
    if errors:
        error, condition = max(errors, key=lambda each: each[0][0])
        futility = (
            "" if result.binding is None else f", if futility is {'obeyed' if result.binding else 'ignored'}"
        )
        yield capital(result.error_name), f"{chance(error)} {condition}{futility}"


def protocol_text(found: Findings) -> list[str]:
    drift = error_range(found)
    sentence = drift and f"As the truth drifts from the prior, the type I error runs {drift}."
    return paragraphs(found.design, found.result, found.version, sentence)


def for_the_protocol(found: Findings) -> Iterator[Block]:
    yield Passage(protocol_text(found))


def model_and_rules(found: Findings) -> Iterator[Block | Covers]:
    model, result = found.model, found.result
    yield Heading("Model and assumptions")
    yield Paragraph(f"θ is {model.estimand_in(found.terms)}. {model.likelihood}")
    yield Covers(Item.LIKELIHOOD)
    if assumed := model.assumptions(found.terms):
        rows = [[capital(clause), key] for key, clause in assumed.items()]
        caption = "The assumptions that generate the trials."
        yield Table(caption, TextTable(["Assumption", "Key"], rows, 2))
    yield Heading("Decision rules")
    interim = look_sentences.rules(found.design.problem, result, found.terms) if result.looks else ()
    hypothesis = found.problem.criterion.hypothesis
    h1 = f"The hypothesis H1 is that {hypothesis}. " if hypothesis else ""
    yield Paragraph(h1 + success_rule(found.design, result))
    if interim:
        yield Paragraph(" ".join(interim))
    yield Covers(Item.RULES)
    if result.looks:
        yield from _looks(found)
        yield from look_figures(found)


def _looks(found: Findings) -> Iterator[Table]:
    result = found.result
    header, rows = look_words.table(result.to_dict())
    null = f", and for the null, {shown_condition(found.design, result)}" if result.under_null else ""
    notes = [f"Success and failure are the chances of ending so at each look: for the design{null}."]
    notes += ["They are simulated."] * bool(result.probability_se)
    notes += ["Futility rules are obeyed."] * (result.binding is not None)
    notes += look_words.on_boundaries(result.to_dict())
    header = [found.terms.with_unit(name, Unit.TIME) if name == look_words.TIME else name for name in header]
    yield Table("The looks.", TextTable(header, rows, 0), " ".join(notes))
