"""The result of `solve`."""

import html
import math
from dataclasses import asdict, dataclass
from typing import Any

from ray_ssd.phrases import chance
from ray_ssd.planning import look_words
from ray_ssd.planning.words import sizes_in_words, span

INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Recommendation:
    """What `solve` found. Unless `status` is "ok", there is no checked n, and `message` says why."""

    status: str
    method: str
    seed: int
    n: int | None = None
    """The size of the control group, or of the only group."""
    root: float | None = None
    """The real n at which the success probability equals the target."""
    interval: tuple[float, float] | None = None
    """A 95% Monte Carlo interval for the root, from the methods that have one."""
    n_total: int | None = None
    groups: tuple[int, ...] | None = None
    """The size of each group, the control group first."""
    enrol: tuple[int, ...] | None = None
    """With `dropout`, the number to enrol in each group."""
    enrol_total: int | None = None
    n_stable: int | None = None
    """Where the curve is summed exactly, the first n from which the target stays met."""
    threshold: float | None = None
    type_i_error: float | None = None
    """The largest probability of success among the `nulls`."""
    type_i_error_se: float | None = None
    ceiling: float | None = None
    """The assurance ceiling, when the target is above it."""
    draws: int = 0
    """The trials simulated to find n; none where the curve is summed exactly."""
    failed_trials: int = 0
    message: str | None = None
    """Why there is no n; or, with one, the reasons for caution."""
    probability: float | None = None
    """H(n) at `threshold`: summed exactly, or counted on trials that the search never saw."""
    probability_se: float | None = None
    settled: bool = False
    """Whether the check bears out that n is exactly right."""
    nulls: tuple[dict[str, Any], ...] | None = None
    """For each null: `design` values, a `label`, its `probability` of success, and that one's `se`."""
    boundary: float | None = None
    boundary_error: float | None = None
    """The largest probability of success with θ on a boundary of H1, which `boundary` gives."""
    boundary_error_se: float | None = None
    met_early: tuple[int, int] | None = None
    """The first and last of some smaller sizes that meet the target, when larger ones then miss it."""
    events: float | None = None
    """The expected number of events in all groups."""
    check_draws: int = 0
    """The trials simulated to look along the curve and to check the answer."""
    prior_size: tuple[float | None, ...] | None = None
    """The analysis prior's effective sample size (ELIR) for each group, the control group first."""
    looks: tuple[dict[str, Any], ...] | None = None
    """For each look, the last too: `n`, `threshold`, `boundary`, and the chances `efficacy`, `futility`."""
    expected_n: float | None = None
    """With looks, the mean size at which the trial ends."""
    expected_n_total: float | None = None
    under_null: dict[str, Any] | None = None
    """With looks, the entry of `nulls` with the largest error; without any, the same for H1's boundary."""
    binding: bool | None = None
    """With a futility rule, whether the type I errors count on its being obeyed."""
    observed: str | None = None
    """What a look's `boundary` is a value of."""
    observed_given: str | None = None
    """What it takes the rest of the data to be."""
    one_look: dict[str, Any] | None = None
    """The `status`, `n`, `n_total`, `interval` and `threshold` of the same design without its looks."""
    budget: int | None = None
    """The `draws` that `auto` was given, or that the time allowed. The same `draws` repeat the run."""
    approximate_draws: int = 0
    """The calls of the model's `approximate`."""
    approximate_gain: float | None = None
    """How many plain trials each of the search's `draws` was worth, through `approximate`."""
    diagnostics: dict[str, int] | None = None
    """How many `fits` came with a sampler's diagnostics, and had `divergences` or a `poor_rhat`."""
    counted: str | None = None
    """What n and every other size count, such as "clusters". None if they count patients."""
    patients: tuple[int, ...] | None = None
    """Where sizes count something else, the patients that each group is expected to have."""
    patients_total: int | None = None
    require: str | None = None
    """With several arms, whether success is that of "any" or of "all". Type I errors are then family-wise."""
    arms: tuple[dict[str, Any], ...] | None = None
    """For each arm: `name`, `noun`, `theta` if it is fixed, its `probability` of being declared, and `se`."""
    probability_any: float | None = None
    probability_any_se: float | None = None
    probability_all: float | None = None
    probability_all_se: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields, as `solve --json` prints them."""
        return asdict(self)

    def _sizes(self) -> str:
        assert self.groups
        return sizes_in_words(self.groups, self.counted, self.patients_total)

    def __str__(self) -> str:
        if self.groups is None:
            return f"No recommendation ({self.status}). {self.message}"
        if self.status == INTERRUPTED:
            interval = f", 95% Monte Carlo interval {span(self.interval)}" if self.interval else ""
            best = f"Best answer so far: n = {self.n:,}{interval}, from {self.draws:,} trials."
            return f"{best}\nCaution: {self.message}"
        table = ["", *look_words.as_text(look_words.table(self.to_dict())), ""] if self.looks else []
        notes = look_words.notes(self.to_dict()) if self.looks else []
        return "\n".join(self._lines() + table + notes + [f"Caution: {self.message}"] * bool(self.message))

    def _lines(self) -> list[str]:
        assert self.groups is not None
        at_most = "at most " if self.looks and len(self.looks) > 1 else ""
        lines = [f"n = {self.n:,}: {at_most}{self._sizes()}."]
        if self.enrol:
            lines.append(f"To allow for dropout, enrol {sizes_in_words(self.enrol, self.counted)}.")
        if self.n_stable not in (None, self.n):
            lines.append(
                f"The saw-toothed curve dips again; the target stays met from n = {self.n_stable:,}."
            )
        lines += self._measurements()
        if self.draws:
            interval = f", 95% Monte Carlo interval {span(self.interval)}" if self.interval else ""
            lines.append(f"Root {self.root:,.2f}{interval}.")
            lines.append(f"Method {self.method}, {self.draws:,} simulated trials, seed {self.seed}.")
            lines += self._of_the_users_model()
        else:
            lines.append("Summed exactly over every outcome, with no Monte Carlo error.")
        return lines

    def _of_the_users_model(self) -> list[str]:
        lines = []
        if self.approximate_gain:
            lines.append(
                f"The approximation screened {self.approximate_draws:,} data sets, which made each trial "
                f"worth about {self.approximate_gain:.2g}."
            )
        if (found := self.diagnostics) and not (found["divergences"] or found["poor_rhat"]):
            lines.append(f"None of {found['fits']:,} trials' fits reported divergences or had a poor R-hat.")
        return lines

    def _measurements(self) -> list[str]:
        assert self.probability is not None
        rule = (
            ""
            if self.threshold is None
            else f" at the {'last ' * bool(self.looks)}threshold {self.threshold!r}"
        )
        how = ", checked on new trials" if self.probability_se else ""
        lines = [
            f"Probability of success {chance((self.probability, self.probability_se or 0), 2)}{rule}{how}."
        ]
        if self.arms:
            which = "every" if self.require == "all" else "at least one"
            lines.append(f"Success needs {which} {self.arm_noun}. The chances of being declared are:")
            lines += [f"  {name}: {text}" for name, text in self.arm_chances()]
        if self.events is not None:
            lines.append(f"Expected events: {self.events:,.1f}.")
        return lines + self._errors()

    @property
    def arm_noun(self) -> str:
        """Either "arm" or "endpoint"."""
        return self.arms[0].get("noun", "arm") if self.arms else "arm"

    def arm_chances(self) -> list[tuple[str, str]]:
        """In words: for each arm, then for any and for all."""
        chances = {arm["name"]: (arm["probability"], arm["se"]) for arm in self.arms or ()}
        chances[f"any {self.arm_noun}"] = self.probability_any, self.probability_any_se
        chances[f"all {self.arm_noun}s"] = self.probability_all, self.probability_all_se
        return [(name, chance(found, 2)) for name, found in chances.items()]

    @property
    def error_name(self) -> str:
        return f"{'family-wise ' * bool(self.arms)}type I error"

    def _errors(self) -> list[str]:
        """A sentence for each null, and one for the boundary unless a null has already given its figure."""
        sentences = []
        clauses = ", with futility {way}", "; with it {way}, {error}"
        boundary = None if self.boundary is None else f"on the boundary of H1, θ = {self.boundary:.10g}"
        boundary = boundary and boundary + f" in every {self.arm_noun}" * bool(self.arms)
        for null in self.nulls or ():
            error = chance((null["probability"], null["se"]))
            sentence = f"The {self.error_name} is {error} under the null {null['label']}"
            if boundary and math.isclose(null["probability"], self.boundary_error or 0):
                sentence, boundary = f"{sentence}, and the same {boundary}", None
            sentences.append(f"{sentence}{self.by_futility(null, *clauses)}.")
        if boundary:
            error = chance((self.boundary_error or 0, self.boundary_error_se or 0))
            both = self.by_futility(None if self.nulls else self.under_null, *clauses)
            sentences.append(f"The {self.error_name} is {error} under the null {boundary}{both}.")
        return sentences

    def by_futility(self, null: dict[str, Any] | None, counted: str, other: str) -> str:
        """How a type I error treats futility; and with a `null`, its error the other way.

        `counted` and `other` are the two clauses, with places for the `way` and the `error`.
        """
        if self.binding is None:
            return ""
        way, other_way = ("obeyed", "ignored") if self.binding else ("ignored", "obeyed")
        if null is None:
            return counted.format(way=way)
        error = chance((null[f"futility_{other_way}"], null[f"futility_{other_way}_se"]))
        return counted.format(way=way) + other.format(way=other_way, error=error)

    def _repr_html_(self) -> str:
        cells = ((key, html.escape(str(value))) for key, value in self.to_dict().items() if value is not None)
        return f"<table>{''.join(f'<tr><th>{key}</th><td>{value}</td></tr>' for key, value in cells)}</table>"
