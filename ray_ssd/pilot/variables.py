"""Columns as the numbers that a model is fitted to: the group, the outcome and the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ray_ssd.pilot.cells import Cell, Column, is_number, label, read_numbers
from ray_ssd.pilot.levels import EVENTS, GROUPS, Levels, describe, natural, order, pool
from ray_ssd.pilot.request import Request
from ray_ssd.schema import show

# A rating from 0 to 10 has eleven grades. A column with many more is a measurement, or free text.
MOST_CATEGORIES = 20


@dataclass(frozen=True)
class Variable:
    """A column as numbers. One with `levels` is coded 0 and 1; `categories` name its values, rising."""

    name: str
    values: list[float]
    levels: Levels | None = None
    categories: tuple[str, ...] = ()

    @cached_property
    def regressors(self) -> list[list[float]]:
        """The values, or an indicator of each category but the first."""
        if not self.categories:
            return [self.values]
        return [[float(value == code) for value in self.values] for code in sorted(set(self.values))[1:]]


def coded(column: Column, levels: Levels) -> Variable:
    return Variable(column.name, [float(text in levels.one) for text in column.labels], levels)


def _ranked(column: Column, categories: Sequence[str]) -> Variable:
    ranks = {text: float(rank) for rank, text in enumerate(categories)}
    return Variable(column.name, [ranks[text] for text in column.labels], categories=tuple(categories))


def check_named(column: Column, option: str, value: str | None) -> None:
    if value is not None and value not in column.labels:
        raise ValueError(
            f"{option} is {show(value)}, which no complete row has as its {show(column.name)}. "
            f"Choose from: {describe(column)}."
        )


def read_group(column: Column, request: Request) -> Variable:
    check_named(column, "--control", request.control)
    check_named(column, "--treated", request.treated)
    values = set(column.labels)
    if len(values) != 2:
        fix = "Correct any misspelt one, or choose two with --control VALUE --treated VALUE."
        raise ValueError(
            f"{show(column.name)} must have two groups, but has {len(values):,}: {describe(column)}. "
            + (fix if len(values) > 2 else "Check --group, and the rows left out.")
        )
    return coded(column, order(values, GROUPS, request.control, request.treated))


def _mostly_words(cells: Sequence[Cell]) -> bool:
    return 2 * sum(map(is_number, cells)) < len(cells)


def is_two_valued(values: set[str]) -> bool:
    """A number and a word, as 0 and "refused", are a fault in a column of numbers, not two levels."""
    return len(values) == 2 and len({is_number(value) for value in values}) == 1


def read_outcome(column: Column, request: Request) -> Variable:
    values, name = set(column.labels), show(column.name)
    if len(values) == 1:
        raise ValueError(f"{name} is {show(min(values))} in every row, so shows no effect. Check --outcome.")
    if request.kind == "grades":
        return _grades(column, request.order)
    if request.continuous or request.kind in ("times", "counts"):
        return Variable(column.name, read_numbers(column))
    if request.events:
        return _named_events(column, values, request.events)
    if request.kind in ("visits", "pairs") and (len(values) == 2 or _mostly_words(column.cells)):
        raise ValueError(
            f"{name} has {describe(column)}, but the family for {request.kind} analyses only measurements. "
            "If these are measurements, write them as numbers and add --continuous."
        )
    if is_two_valued(values):
        return coded(column, order(values, EVENTS))
    if request.kind not in ("visits", "pairs") and (len(values) == 3 or _mostly_words(column.cells)):
        raise ValueError(
            f"{name} has {len(values):,} values, but a binary outcome has two: {describe(column)}. "
            "Name the event with --event VALUE, to count it against all the others. "
            "Correct any misspelt value, and name any that means no result with --missing VALUE. "
            "If these are ordered grades, add --ordinal; if counts, --counts. "
            "If they are measurements, write them as numbers and add --continuous."
        )
    return Variable(column.name, read_numbers(column))


def _named_events(column: Column, values: set[str], events: frozenset[str]) -> Variable:
    name = show(column.name)
    for event in sorted(events):
        check_named(column, "--event", event)
    if events == values:
        raise ValueError(f"--event names every value of {name}, so it shows no effect. Remove one.")
    if len(values) > MOST_CATEGORIES:
        raise ValueError(
            f"{name} has {len(values):,} values, too many to be the categories that --event chooses among. "
            "Remove --event if they are measurements, or add a column that says who had the event."
        )
    return coded(column, pool(values, events))


def ordered(given: Sequence[str], values: set[str]) -> list[str]:
    """The grades that `--order` names. One text that is no grade itself is a list with commas."""
    is_list = len(given) == 1 and label(given[0]) not in values
    return [text for text in map(label, given[0].split(",") if is_list else given) if text]


def _grades(column: Column, given: Sequence[str]) -> Variable:
    values, name = set(column.labels), show(column.name)
    if not given:
        if _mostly_words(column.cells):
            raise ValueError(
                f"{name} has grades in words, whose order is not known: {describe(column)}. "
                "List them from the lowest, as --order none,mild,severe."
            )
        numbers = read_numbers(column)
        return Variable(column.name, numbers, categories=tuple(f"{x:.15g}" for x in sorted(set(numbers))))
    grades = ordered(given, values)
    if len(set(grades)) < len(grades):
        raise ValueError(f"--order has {show(max(grades, key=grades.count))} twice. Give each grade once.")
    for index, text in enumerate(column.labels):
        if text not in grades:
            raise column.fault(
                index, "which --order lacks. Add it there, correct it, or leave it out with --missing VALUE."
            )
    return _ranked(column, [grade for grade in grades if grade in values])


def read_covariate(column: Column, is_factor: bool) -> Variable:
    values, name = set(column.labels), show(column.name)
    if len(values) == 1:
        raise ValueError(f"{name} is the same in every row. Remove that --covariate.")
    if not is_factor and not _mostly_words(column.cells):
        numbers = read_numbers(column)
        if len(set(numbers)) != 2:
            return Variable(column.name, numbers)
        low, high = min(numbers), max(numbers)
        levels = Levels((f"{low:.15g}",), (f"{high:.15g}",), "given")
        return Variable(column.name, [float(number == high) for number in numbers], levels)
    if len(values) == 2:
        return coded(column, order(values, EVENTS))
    if len(values) > MOST_CATEGORIES:
        raise ValueError(
            f"{name} has {len(values):,} categories, and the limit is {MOST_CATEGORIES}: {describe(column)}. "
            "Merge some, or leave that covariate out."
        )
    return _ranked(column, sorted(values, key=natural))
