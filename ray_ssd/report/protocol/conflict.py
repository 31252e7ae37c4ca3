"""The section on borrowing: drift from the prior, and the same design under a weak one."""

from collections.abc import Iterator

from ray_ssd.phrases import chance
from ray_ssd.planning.evaluation import Evaluation
from ray_ssd.planning.evaluation.records import by_arm
from ray_ssd.report.document.blocks import Block, Paragraph
from ray_ssd.report.naming import heading
from ray_ssd.report.protocol import characteristics
from ray_ssd.report.protocol.cells import NONE, measured, share, table_of
from ray_ssd.report.protocol.contents import Covers, Item
from ray_ssd.report.protocol.curve_figures import drift_figure, drift_series
from ray_ssd.report.protocol.findings import Findings


def conflict(found: Findings) -> Iterator[Block | Covers]:
    evaluation = found.evaluation
    if not found.model.borrows or evaluation is None:
        why_not = found.why_omitted if found.model.borrows else _why_no_conflict(found)
        yield from (Covers(item, why_not) for item in (Item.CONFLICT, Item.WEAK_PRIOR))
        return
    drifts = bool(evaluation.drift and drift_series(evaluation))
    yield Paragraph(
        "An informative prior helps where it agrees with the truth, and misleads where it does not. The "
        "type I error alone does not measure its influence, so the tables give bias and coverage too. The "
        f"weak prior is {found.model.with_weak_prior().prior_in_words}; it is used with the same n and the "
        "same thresholds."
    )
    if drifts:
        yield from _drift(found, evaluation)
    yield Covers(
        Item.CONFLICT,
        None if drifts else "No control group has a prior to drift from. Scenarios can supply it.",
    )
    rows = by_arm(
        [row for row in evaluation.rows if row["kind"] in ("design", "null") and row["status"] == "ok"]
    )
    columns = {
        "Scenario": list(map(characteristics.row_name, rows)),
        f"{'Declared' if found.result.arms else 'Success'} (%)": [
            share(measured(row, "probability")) for row in rows
        ],
        **characteristics.estimate_columns(rows),
    }
    yield table_of("The design under its own prior, and under the weak one.", columns)
    yield Covers(Item.WEAK_PRIOR)


def _why_no_conflict(found: Findings) -> str:
    model = found.model
    if model.prior and model.mixes:
        return "Computed only for a mixture, or a prior on θ that is worth several patients."
    if model.prior or not (model.conjugate or model.mixes):
        return (
            "Computed only for a history, a mixture or a strong conjugate prior, beside stated true values."
        )
    return "Does not apply: nothing is borrowed."


def _drift(found: Findings, evaluation: Evaluation) -> Iterator[Block]:
    drift = evaluation.drift
    assert drift
    rows = [row for row in evaluation.rows if row["kind"] == "drift" and row["status"] == "ok"]
    own = [row for row in rows if row["prior"] == "design"]
    if span := error_range(found):
        yield Paragraph(f"The type I error runs {span}.")
    yield drift_figure(found, evaluation)
    weak = {(row["theta"], row["design"][drift.key]): row for row in rows if row["prior"] == "weak"}
    for theta in dict.fromkeys(row["theta"] for row in own):
        series = [row for row in own if row["theta"] == theta]
        null = series[0]["type_i_error"] is not None
        key, name = ("type_i_error", "Type I error") if null else ("probability", "Success")
        twins = [weak.get((theta, row["design"][drift.key])) for row in series]
        estimates = characteristics.estimate_columns([by_arm([row])[0] for row in series])
        columns = {
            heading(drift.name): [f"{row['design'][drift.key]:.10g}" for row in series],
            f"{name} (%)": [share(measured(row, key)) for row in series],
            "With the weak prior (%)": [share(measured(twin, key)) if twin else NONE for twin in twins],
            **estimates,
        }
        note = "Bias, RMSE, coverage and width are under the design's own prior."
        note += " They are the first arm's, and every arm has this θ." * bool(found.result.arms)
        if null and found.result.binding is False:
            note += " They obey the futility rules, and the type I errors ignore them."
        yield table_of(f"Drift, with θ = {theta:.6g}.", columns, note, words=0)
    yield from characteristics.cautions(own)


def error_range(found: Findings) -> str | None:
    """It completes "The type I error runs"."""
    evaluation = found.evaluation
    if evaluation is None or (drift := evaluation.drift) is None:
        return None
    points = sorted(
        (row["type_i_error"], row["type_i_error_se"], row["design"][drift.key])
        for row in evaluation.rows
        if row["kind"] == "drift" and row["prior"] == "design" and row["type_i_error"] is not None
    )
    if not points:
        return None
    values = [value for _, _, value in points]
    least, most = (
        "under 0.1%" if sum(end) < 0.001 else chance(end) for end in (points[0][:2], points[-1][:2])
    )
    first, last, worst = (
        found.terms.amount(value, found.model.unit_of(drift.key))
        for value in (min(values), max(values), values[-1])
    )
    return (
        f"from {least} to {most} over {len(set(values))} values of {drift.name} between {first} and {last}, "
        f"and is largest at {worst}"
    )
