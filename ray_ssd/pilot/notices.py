"""What the file suggests and the options did not say. Each would change n, so each is pointed out.

A column's name alone is not enough, and neither are its values alone unless they leave little doubt.
"""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ray_ssd.pilot import names
from ray_ssd.pilot.cells import MISSING, Column, is_number
from ray_ssd.pilot.names import is_named
from ray_ssd.pilot.patients import Pilot
from ray_ssd.pilot.variables import MOST_CATEGORIES
from ray_ssd.schema import show

# So many rows beyond each cluster's first fall in that cluster's own group by chance once in 64 pilots.
_BEYOND_CHANCE = 6
# Fewer values than this in a group are as likely to be its doses or its drugs.
_LEAST_UNITS = 5
# Whole numbers are likely grades if they span no more than a Likert scale; if so named, a scale of 0 to 10.
_LIKERT_SPAN, _RATING_SPAN = 6, 10
# Counts of events come near 0. A cell count that stays above this is a measurement.
_LOW_COUNT = 5
# Unnamed counts show by this share of zeros, under a long upper tail.
_ZEROS, _SKEWED = 0.15, 0.8
# Fewer rows than this show no shape.
_LEAST_ROWS = 10
# As `show` cuts a name short.
_LONGEST_NAME = 50


def notice(pilot: Pilot) -> list[str]:
    if tallied := _tallies(pilot):
        return tallied
    dependence = list(_dependence(pilot)) or _unnamed_ids(pilot)
    return [*dependence, *_periods(pilot), *_outcome(pilot), *_numbered_categories(pilot)]


def _option(option: str, name: str) -> str:
    """The option with a column's name, which a shell reads as text and nothing else."""
    if not name.isprintable() or len(name) > _LONGEST_NAME:
        return f"{option} COLUMN"
    return f"{option}{'=' if name.startswith('-') else ' '}{shlex.quote(name)}"


def _named(pattern: str, columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if is_named(pattern, column.name)]


def _groups_of(column: Column, pilot: Pilot) -> list[list[float]]:
    """For each of the column's values, the groups of its rows."""
    found = defaultdict(list)
    for text, group in zip(column.labels, pilot.group.values, strict=True):
        if text not in MISSING:
            found[text].append(group)
    return list(found.values())


def _tell_rows_apart(*columns: Column) -> bool:
    rows = list(zip(*(column.labels for column in columns), strict=True))
    return len(set(rows)) == len(rows)


def _advice(pilot: Pilot, options: str, condition: str = "If so", takes_binary: bool = False) -> str:
    """The options to add, if a family has both them and what was asked for."""
    if pilot.request.kind != "patients" or (pilot.outcome.levels and not takes_binary):
        return f"{condition}, n may be far off: no family allows for that with this kind of data."
    return f"{condition}, add {options}{', without the covariates' * bool(pilot.covariates)}."


def _tallies(pilot: Pilot) -> list[str]:
    """A table of frequencies has most outcomes in both groups, and none twice in one."""
    rows = list(zip(*(v.values for v in (pilot.outcome, pilot.group, *pilot.covariates)), strict=True))
    if len(set(rows)) < len(rows) or 3 * len(set(pilot.outcome.values)) > 2 * len(rows):
        return []
    return [
        f"{show(column.name)} may say how many patients each row stands for, but every row was taken as one "
        "patient. If so, write a row for each patient."
        for column in _named(names.FREQUENCY, pilot.unused)
        if all(text.isdigit() for text in column.labels)
    ][:1]


def _periods(pilot: Pilot) -> list[str]:
    return [
        f"{show(column.name)} may give the order of a crossover, but no period effect was fitted. One would "
        "inflate sigma, and with unequal sequences shift the mean. To remove it, see ray-ssd example "
        "crossover."
        for column in _named(names.PERIOD, pilot.unused)
        if pilot.request.paired and len(set(column.labels)) == 2 and _is_in_both_groups(column, pilot)
    ][:1]


def _is_in_both_groups(column: Column, pilot: Pilot) -> bool:
    return any(len(set(groups)) > 1 for groups in _groups_of(column, pilot))


def _dependence(pilot: Pilot) -> Iterator[str]:
    """Rows that were taken as independent, and are not."""
    clusters = _named(names.CLUSTER, pilot.unused)
    if "id" not in pilot.columns:
        # Patients are often numbered afresh at each site.
        places = clusters + [column for role, column in pilot.columns.items() if role == "cluster"]
        for column in _named(names.ID, pilot.unused):
            if not any(_tell_rows_apart(column, place) for place in places):
                yield from _repeated_ids(column, pilot)
    for column in clusters if "cluster" not in pilot.columns else ():
        units = _groups_of(column, pilot)
        nested = all(len(set(groups)) == 1 for groups in units)
        # A cluster that holds one patient's visits adds nothing to them.
        patients = len(set(pilot.columns["id"].labels)) if "id" in pilot.columns else sum(map(len, units))
        if nested and len(units) > 2 and patients - len(units) >= _BEYOND_CHANCE:
            yield (
                f"Each of the {len(units)} values of {show(column.name)} is in one group only, as if "
                "clusters were randomised, but patients were taken as independent. "
                + _advice(pilot, _option("--cluster", column.name), takes_binary=True)
            )


def _unnamed_ids(pilot: Pilot) -> list[str]:
    """A column of any name, if all its values are pairs, or all repeat and keep to one group."""
    if pilot.request.kind in ("clusters", "visits", "pairs"):
        return []
    found, rows = [], len(pilot.group.values)
    for column in pilot.unused:
        units, placed = len(set(column.cells)), set(zip(column.cells, pilot.group.values, strict=True))
        in_each = Counter(group for _, group in placed)
        paired = len(placed) == rows == 2 * units
        nested = len(placed) == units and rows >= max(2 * units, units + 2 * _BEYOND_CHANCE)
        if (paired or nested) and min(in_each.values()) >= _LEAST_UNITS:
            found.append((units, column))
    return list(_repeated_ids(max(found, key=lambda pair: pair[0])[1], pilot)) if found else []


def _repeated_ids(column: Column, pilot: Pilot) -> Iterator[str]:
    units, name = _groups_of(column, pilot), show(column.name)
    repeated = [groups for groups in units if len(groups) > 1]
    if not repeated or len(units) < 3:
        return
    taken, by_id = "but every row was taken as another patient.", _option("--id", column.name)
    if 2 * len(repeated) < len(units):
        text = Counter(text for text in column.labels if text not in MISSING).most_common(1)[0][0]
        first, second, *_ = (at for at, own in zip(column.places, column.labels, strict=True) if own == text)
        yield (
            f"{name} repeats, as {show(text)} does at {first} and {second}, {taken} Remove any row that was "
            f"entered twice. For visits, add {by_id} --visit COLUMN; for pairs, {by_id} --paired."
        )
    elif all(sorted(groups) == [0, 1] for groups in repeated):
        yield (
            f"{len(repeated)} values of {name} are in both groups, as pairs or a crossover are, {taken} "
            "That is right if each group only numbers its own. "
            + _advice(pilot, f"{by_id} --paired", "If they are pairs")
        )
    elif all(len(set(groups)) == 1 for groups in repeated):
        visits = [c for c in _named(names.VISIT, pilot.unused) if _tell_rows_apart(column, c)]
        as_visits = f"{by_id} {_option('--visit', visits[0].name) if visits else '--visit COLUMN'}"
        as_cluster = _option("--cluster", column.name)
        either = as_visits if visits else f"{as_visits}; or, if the rows have no order, {as_cluster}"
        yield (
            f"The {len(units)} values of {name} repeat within their groups, as repeated measures do, {taken} "
            + _advice(pilot, as_cluster if pilot.outcome.levels else either, takes_binary=True)
        )
    else:
        yield (
            f"Values of {name} repeat, within groups and across them, {taken} If each group numbers its own "
            f"patients, give them different ids, and add {by_id} --visit COLUMN. If patients had both "
            f"treatments, keep one row for each patient and group, and add {by_id} --paired."
        )


def _outcome(pilot: Pilot) -> Iterator[str]:
    """An outcome that is not what it was taken for."""
    if pilot.request.kind == "counts" and "exposure" not in pilot.columns:
        for column in _exposures(pilot):
            yield (
                f"Every patient was taken as observed for the same time, but {show(column.name)} may say "
                f"otherwise. If so, add {_option('--exposure', column.name)}."
            )
    if pilot.request.kind in ("times", "counts", "grades") or pilot.request.continuous:
        return
    found = _timed_event(pilot) if pilot.outcome.levels else _censoring(pilot) or _whole_numbers(pilot)
    if found:
        yield found


def _is_varied(column: Column) -> bool:
    values = set(column.labels) - MISSING
    return len(values) > 1 and all(map(is_number, values))


def _exposures(pilot: Pilot) -> list[Column]:
    return list(filter(_is_varied, _named(names.EXPOSURE, pilot.unused)))[:1]


def _is_status(name: str) -> bool:
    return is_named(names.STATUS, name) and not is_named(names.NO_STATUS, name)


def _censoring(pilot: Pilot) -> str | None:
    is_time = is_named(names.TIME, pilot.outcome.name)
    for column in pilot.unused if min(pilot.outcome.values) >= 0 else ():
        suggestive = is_named(names.CENSORING, column.name) or (is_time and _is_status(column.name))
        if suggestive and 2 <= len(set(column.labels) - MISSING) <= 3:
            return (
                f"{show(column.name)} may say which values of {show(pilot.outcome.name)} are censored times, "
                f"but all were taken as complete. {_advice(pilot, _option('--status', column.name))} "
                "If not, add --continuous."
            )
    return None


def _timed_event(pilot: Pilot) -> str | None:
    name = pilot.outcome.name
    if pilot.request.kind == "patients" and (_is_status(name) or is_named(names.CENSORING, name)):
        for column in filter(_is_varied, _named(names.FOLLOW_UP, pilot.unused)):
            return (
                f"{show(name)} was taken as binary, whatever the time in {show(column.name)}. If the trial "
                f"will compare times to the event, use {_option('--outcome', column.name)} "
                f"{_option('--status', name)}."
            )
    return None


def _whole_numbers(pilot: Pilot) -> str | None:
    name, y = pilot.outcome.name, np.array(pilot.outcome.values)
    if y.size < _LEAST_ROWS or (y % 1).any():
        return None
    is_graded = is_named(names.GRADE, name)
    grades = np.ptp(y) <= (_RATING_SPAN if is_graded else _LIKERT_SPAN) and y.min() <= 1
    skewed = np.mean(y == 0) >= _ZEROS and np.mean((y - y.mean()) ** 3) > _SKEWED * y.std() ** 3
    is_counted = is_named(names.COUNT, name) or bool(_named(names.AT_RISK, _exposures(pilot)))
    counts = 0 <= y.min() <= _LOW_COUNT and (is_counted or skewed)
    seen = (
        f"{show(name)} was taken as a measurement, but has only whole numbers from {y.min():g} to {y.max():g}"
    )
    as_counts = next((_option("--exposure", column.name) for column in _exposures(pilot)), "--counts")
    if counts and not (grades and is_graded) and (is_named(names.COUNT, name) or not grades):
        like, options = "counts do", as_counts
    elif grades and not is_graded and y.min() == 0:
        like, options = "grades and counts do", f"--ordinal or {as_counts}"
    elif grades:
        like, options = "ordered grades do", "--ordinal"
    else:
        return None
    return f"{seen}, as {like}. {_advice(pilot, options)} If it is a measurement, add --continuous."


def _numbered_categories(pilot: Pilot) -> Iterator[str]:
    for covariate in pilot.covariates:
        measured = not (covariate.levels or covariate.categories)
        if (
            measured
            and is_named(names.STRATUM, covariate.name)
            and len(set(covariate.values)) <= MOST_CATEGORIES
        ):
            yield (
                f"{show(covariate.name)} was taken as a measurement, with one slope. If its numbers name "
                f"categories, add {_option('--factor', covariate.name)}."
            )
