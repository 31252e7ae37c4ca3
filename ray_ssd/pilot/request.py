"""What the options ask for, and the combinations of them that no family can analyse."""

from dataclasses import dataclass

from ray_ssd.errors import InputError
from ray_ssd.limits import MAX_COVARIATES
from ray_ssd.pilot.sheet import heading
from ray_ssd.schema import show

_IN_WORDS = {
    "times": "censored times",
    "counts": "counts",
    "grades": "ordered grades",
    "clusters": "clusters",
    "visits": "repeated visits",
    "pairs": "pairs",
}


@dataclass(frozen=True)
class Request:
    """What to read. `control`, `treated`, `events` and `missing` are labels; `decimal` is the mark.

    `roles` names the further columns by their options, as {"status": "died"}. `factors` are among the
    `covariates`.
    """

    outcome: str
    group: str
    covariates: tuple[str, ...]
    factors: tuple[str, ...]
    roles: dict[str, str]
    control: str | None
    treated: str | None
    events: frozenset[str]
    order: tuple[str, ...]
    continuous: bool
    counts: bool
    ordinal: bool
    paired: bool
    weibull: bool
    missing: frozenset[str]
    decimal: str | None
    sheet: str | None
    encoding: str | None

    @property
    def names(self) -> tuple[str, ...]:
        return self.outcome, self.group, *self.roles.values(), *self.covariates

    @property
    def kind(self) -> str:
        """The kind of data. Without an option for one, each row is an independent patient."""
        return next(iter(self._kinds), "patients")

    @property
    def _kinds(self) -> dict[str, str]:
        """Each kind of data that was asked for, with the option that asked."""
        options = [
            ("times", "--status", "status" in self.roles),
            ("counts", "--exposure", "exposure" in self.roles),
            ("counts", "--counts", self.counts),
            ("grades", "--order", self.order),
            ("grades", "--ordinal", self.ordinal),
            ("clusters", "--cluster", "cluster" in self.roles),
            ("visits", "--visit", "visit" in self.roles),
            ("pairs", "--paired", self.paired),
        ]
        return {kind: option for kind, option, given in options if given}

    def check(self) -> None:
        self._check_columns()
        self._check_kind()
        if "" in (self.control, self.treated, *self.events):
            raise InputError("--control, --treated and --event cannot be empty. Give a value of the column.")
        if self.control and self.control == self.treated:
            raise InputError(f"--control and --treated are both {show(self.control)}. Name two groups.")
        if self.events and self.continuous:
            raise InputError("--event is for a binary outcome, and --continuous is not. Remove one.")

    def _check_columns(self) -> None:
        if len(self.covariates) > MAX_COVARIATES:
            raise InputError(f"There are {len(self.covariates)} covariates; the limit is {MAX_COVARIATES}.")
        headings = list(map(heading, self.names))
        for name, text in zip(self.names, headings, strict=True):
            if not text:
                raise InputError(f"{show(name)} cannot name a column. Give the text of its header.")
            if headings.count(text) > 1:
                raise InputError(f"The column {show(name)} is named twice. Give each column one role.")

    def _check_kind(self) -> None:
        kind, (option, *others) = self.kind, list(self._kinds.values()) or [""]
        if others:
            first, second, *_ = (_IN_WORDS[name] for name in self._kinds)
            raise InputError(
                f"{option} and {others[0]} cannot be combined: no family has both {first} and {second}. "
                "Remove one, or write the trial as a custom model."
            )
        if option and self.covariates:
            raise InputError(
                f"{option} cannot be combined with --covariate or --factor: the family for "
                f"{_IN_WORDS[kind]} has no covariates. Remove them."
            )
        if kind in ("visits", "pairs") and "id" not in self.roles:
            raise InputError(f"{option} needs --id COLUMN, which says whose each row is. Add it.")
        if "id" in self.roles and kind not in ("visits", "pairs"):
            raise InputError(
                "--id goes with --paired, for a patient in both groups, or with --visit COLUMN, for repeated "
                "visits. Add one of them, or remove --id."
            )
        if self.weibull and kind != "times":
            raise InputError("--weibull is for censored times. Add --status COLUMN, or remove it.")
        if self.continuous and kind in ("times", "counts", "grades"):
            raise InputError(f"{option} is for {_IN_WORDS[kind]}, and --continuous is not. Remove one.")
        if self.events and kind in ("counts", "grades", "visits", "pairs"):
            raise InputError(
                f"--event makes the outcome binary, which the family for {_IN_WORDS[kind]} cannot analyse. "
                f"Remove --event or {option}."
            )
