"""What a report calls things. The answers depend on the design."""

from ray_ssd.families.base.model import Model
from ray_ssd.files.design import Design
from ray_ssd.phrases import listing
from ray_ssd.planning.words import counted_by, noun
from ray_ssd.terms import Terms
from ray_ssd.trials.expectations import placement
from ray_ssd.trials.problem import Problem


def terms_of(design: Design) -> Terms:
    labels = design.labels
    return Terms(labels.outcome, labels.unit, labels.time_unit)


def capital(text: str) -> str:
    """A leading θ stays as it is."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def heading(name: str) -> str:
    """As "Control rate", from "the control rate"."""
    return capital(name.removeprefix("the "))


def success_name(problem: Problem) -> str:
    """A power needs a fixed design that is known to lie in H1."""
    if problem.model.has_design_prior:
        return "assurance"
    found = placement(problem)
    return "power" if found and found.mass == 1 else "probability of success"


def size_name(model: Model) -> str:
    control, *others = model.groups(max(model.min_n, 1000))
    if counted := counted_by(model):
        where = " per group" if set(others) == {control} else " in the control group"
        return f"number of {counted}{where * bool(others)}"
    if not others:
        return "sample size"
    return "sample size per group" if set(others) == {control} else "size of the control group"


def prior_worth(model: Model) -> str | None:
    """The prior's effective sample size in each group that has one."""
    sizes, counted = model.prior_size or (), counted_by(model)
    treated = " in the treated group" if len(sizes) == 2 else " in each arm"
    places = [""] if len(sizes) == 1 else [" in the control group", treated]
    known = [(size, place) for size, place in zip(sizes, places, strict=False) if size is not None]
    if len(known) == 2 and known[0][0] == known[1][0]:
        known = [(known[0][0], " in each group")]
    texts = [
        noun(f"{size:,.1f}".removesuffix(".0") if size >= 1 else f"{size:.2g}", counted) + place
        for size, place in known
    ]
    return listing(texts) if texts else None
