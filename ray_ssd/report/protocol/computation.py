"""The section that lets another person repeat the work."""

from collections.abc import Iterator, Mapping
from typing import Any

from ray_ssd.families.custom.chains import POOR_RHAT
from ray_ssd.phrases import listing, value_as_text
from ray_ssd.planning.evaluation.records import TROUBLES
from ray_ssd.planning.words import span
from ray_ssd.report.design_text import as_toml
from ray_ssd.report.document.blocks import Block, Code, Facts, Heading, Paragraph
from ray_ssd.report.protocol.contents import Covers, Item
from ray_ssd.report.protocol.findings import Findings

# A user's model may carry a data set in its design.
_LONGEST_LISTING = 20_000


def computation(found: Findings) -> Iterator[Block | Covers]:
    yield Facts(list(_settings(found)))
    if diagnostics := list(_diagnostics(found)):
        yield Heading("The sampler's diagnostics")
        yield Paragraph(
            f"A fit has a poor R-hat if the split R-hat of θ's chains is above {POOR_RHAT:g}. Divergences "
            "are seen only where the model's function returns the sampler's record of them. No fit is left "
            "out for either. The sampler's settings are in that function."
        )
        yield Facts(diagnostics)
    yield Heading("The design file")
    tables = found.design.to_dict()
    tables.pop("study", None)
    text = as_toml(tables)
    if len(text) <= _LONGEST_LISTING:
        yield Paragraph("With every default filled in:")
    else:
        yield Paragraph(f"These are its first {_LONGEST_LISTING:,} characters. Attach the file itself.")
    yield Code(text[:_LONGEST_LISTING])
    yield Covers(Item.CODE)
    unseen = "Not known to ray-ssd. If the model's function runs a sampler, report them beside this."
    why_not = unseen if found.model.draws_posteriors else "Does not apply: none is used."
    yield Covers(Item.MCMC, None if diagnostics else why_not)


def _diagnostics(found: Findings) -> Iterator[tuple[str, str]]:
    def in_words(fits: int, counts: Mapping[str, Any]) -> str:
        seen = listing(f"{counts[key]:,} {what}" for key, what in TROUBLES.items())
        return f"Of {fits:,} trials' fits, {seen}"

    if counts := found.result.diagnostics:
        yield "In finding and checking n", in_words(counts["fits"], counts)
    if rows := [
        row for row in (found.evaluation.rows if found.evaluation else ()) if row["poor_rhat"] is not None
    ]:
        totals = {key: sum(row[key] for row in rows) for key in TROUBLES}
        yield "In the scenarios", in_words(sum(row["draws"] for row in rows), totals)


def _settings(found: Findings) -> Iterator[tuple[str, str]]:
    result = found.result
    if result.root is None:
        yield "Sample size", "Given"
    elif result.draws:
        parameters = (found.method or {}).items()
        given = ", ".join(
            f"{key} = {value_as_text(value)}"
            for key, value in parameters
            if key != "name" and value is not None
        )
        yield "Method", f"{result.method} ({given})" if given else result.method
        yield "Simulated trials", f"{result.draws:,} to find n, and {result.check_draws:,} to check it"
        if result.approximate_gain:
            yield "Screening", f"{result.approximate_draws:,} data sets, by the model's approximation"
        interval = f"; 95% Monte Carlo interval {span(result.interval)}" if result.interval else ""
        yield "Unrounded n", f"{result.root:,.2f}{interval}"
    else:
        yield "Method", "Exact summation over every outcome, with no Monte Carlo error in n"
    if found.evaluation:
        counts = sorted({row["draws"] for row in found.evaluation.rows if row["status"] == "ok"})
        ways = [f"{count:,} simulated trials" if count else "an exact sum" for count in counts]
        yield "Estimates", f"In each scenario, from {' or '.join(ways)}"
    yield "Seed", str(result.seed)
    yield "Software", listing(f"{name} {version}" for name, version in found.versions.items())
