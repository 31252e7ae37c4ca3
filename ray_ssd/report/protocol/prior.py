"""The section on the analysis prior."""

from collections.abc import Iterator

from scipy import special

from ray_ssd.criteria.hypothesis import Hypothesis
from ray_ssd.phrases import chance
from ray_ssd.posteriors.base import Posteriors
from ray_ssd.priors.history import Borrowed
from ray_ssd.report.document.blocks import Block, Heading, Paragraph, Table
from ray_ssd.report.naming import prior_worth
from ray_ssd.report.protocol.cells import amount
from ray_ssd.report.protocol.contents import Covers, Item
from ray_ssd.report.protocol.findings import Findings
from ray_ssd.report.protocol.prior_figures import history_figure, priors_figure
from ray_ssd.report.text_table import TextTable

_COLUMNS = {
    "beta": ("Events", "Patients"),
    "gamma": ("Events", "Exposure"),
    "normal": ("Mean", "SD", "Patients"),
}


def analysis_prior(found: Findings) -> Iterator[Block | Covers]:
    model = found.model
    of_theta, worth = model.prior_of_theta(), prior_worth(model)
    yield Paragraph(f"The analysis prior is {model.prior_in_words}.")
    yield Covers(Item.PRIOR)
    sentences = list(_induced(found, of_theta)) if of_theta else []
    if worth:
        sentences.append(f"The effective sample size, by the expected local information ratio, is {worth}.")
    if worth and None in (model.prior_size or ()):
        sentences.append("For the other group it is not defined.")
    if sentences:
        yield Paragraph(" ".join(sentences))
    yield Covers(
        Item.INDUCED, None if of_theta else "Cannot be computed: that prior is improper, or unknown."
    )
    yield Covers(Item.PRIOR_SIZE, None if worth else "Cannot be computed for this prior.")
    if (of_theta or model.prior_marginals()) and (model.borrows or found.evaluation):
        yield priors_figure(found, of_theta)
    if model.borrowed:
        yield from _history(found, model.borrowed)
        yield Covers(Item.SOURCES)
    else:
        yield Covers(Item.SOURCES, "The design names no earlier trials. Cite any source in the protocol.")


def _induced(found: Findings, prior: Posteriors) -> Iterator[str]:
    low, high = (float(end[0]) for end in prior.interval(0.95, False))
    scale = None if found.model.theta_scale.is_ratio else high - low
    median, start, end = (amount(value, scale=scale) for value in (float(prior.median()[0]), low, high))
    yield f"The prior on θ has median {median}, and its central 95% runs from {start} to {end}."
    if hypothesis := found.problem.criterion.hypothesis:
        # Outside two bounds, a rule asks for either side by itself.
        regions = (
            list(map(Hypothesis.beyond, hypothesis.bounds)) if len(hypothesis.spans) == 2 else [hypothesis]
        )
        masses = (
            f"that {each} is {chance((float(special.ndtr(each.score(prior)[0])), 0))}" for each in regions
        )
        yield f"Before any data, the probability {', and '.join(masses)}."


def _history(found: Findings, borrowed: Borrowed) -> Iterator[Block]:
    model = found.model
    assert model.history
    yield Heading("The earlier trials")
    yield Paragraph(borrowed.in_words)
    width = borrowed.interval[1] - borrowed.interval[0]
    rows = [
        [
            trial.name,
            *(f"{value:,.10g}" for value in data),
            amount(trial.value, scale=width),
            f"{amount(trial.low, scale=width)} to {amount(trial.high, scale=width)}",
        ]
        for trial, data in zip(borrowed.trials, model.history.control, strict=True)
    ]
    header = ["Trial", *_COLUMNS[borrowed.mixture.kind], "Estimate", "95% interval"]
    yield Table("The control arms of the earlier trials.", TextTable(header, rows, 1))
    yield history_figure(found, borrowed, model.prior_marginals()[0].name)
