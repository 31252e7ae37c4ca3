"""Which of a column's values is the control group, and which is the event."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from ray_ssd.pilot.cells import Column
from ray_ssd.pilot.sheet import some
from ray_ssd.schema import show

_NO = "0|-|false|absent|negative|neg|none|nein|nee|falsch|faux|falso|(no|not|non|without)( .*)?|nonrespon.*"
_YES = r"\+|yes|y|true|t|present|positive|pos|ja|oui|si|sim|wahr|vrai|verdadero"
_CONTROL = (
    r"(.* )?(controls?|ctrl|ctl|placebo|pbo|sham|untreated|unexposed|usual|standard|conventional|"
    r"soc|tau|wait ?list|vehicle|comparator|reference|"
    r"kontrolle|kontrollgruppe|controle|controllo|temoin)( .*)?"
)
_TREATED = (
    r"(.* )?(treated|treatment|treat|trt|tx|active|intervention|experimental|drug|verum|exposed|test|new|"
    r"behandlung|traitement|traite|tratamiento)( .*)?"
)
_BEFORE = r"(before|pre|baseline)( .*)?|pre(test|treatment|op)"
_EVENT = "event|success|response|responder|responded|cured|improved|recovered|dead|died|death|relapsed?"
_NON_EVENT = "alive|survived|censored"
_ENDED = "fail(ed|ure)|progress(ed|ion)|recur(red|rence)|deceased"
_AT_RISK = rf"(still )?({_NON_EVENT}|living|ongoing)|(right )?censor(ed|ing)?|lost( .*)?|.* free"
_ANSWER = f"{_NO}|1|{_YES}"


@dataclass(frozen=True)
class Levels:
    """The values coded 0 and 1. `basis` is "given", "recognised" or "guessed"."""

    zero: tuple[str, ...]
    one: tuple[str, ...]
    basis: str


def either(values: tuple[str, ...]) -> str:
    return " or ".join(map(show, values))


# Patterns for the values coded 0 and 1. The first pair that tells two values apart decides.
Vocabulary = tuple[tuple[str, str], ...]
# "Active control" and "standard treatment" are controls, so the words for a control go first.
GROUPS: Vocabulary = ((_CONTROL, ""), (_NO, ""), ("", f"{_YES}|{_TREATED}"), (_BEFORE, ""))
EVENTS: Vocabulary = ((_NO, ""), (_NON_EVENT, f"{_YES}|{_EVENT}"))
# "Not censored" and "not alive" are events, so the words for a censored time go first.
STATUSES: Vocabulary = ((_AT_RISK, ""), (_NO, ""), ("", f"{_YES}|{_EVENT}|{_ENDED}"))


def describe(column: Column) -> str:
    """Each value with its count, and where it first stands, the rarest last."""
    labels = column.labels
    first = dict(zip(reversed(labels), reversed(column.places), strict=True))
    counts = Counter(labels).most_common()
    return some((f"{show(text)} ({count:,}, first at {first[text]})" for text, count in counts), 6)


def order(values: set[str], words: Vocabulary, zero: str | None = None, one: str | None = None) -> Levels:
    """Code two values, by the one that is given, else by their words, else in sorted order."""
    first, second = sorted(values, key=natural)
    if zero or one:
        swap = zero == second or one == first
        return Levels((second,), (first,), "given") if swap else Levels((first,), (second,), "given")
    for low, high in words:
        votes = [_matches(high, text) - _matches(low, text) for text in (first, second)]
        if votes[0] != votes[1]:
            zero, one = (first, second) if votes[0] < votes[1] else (second, first)
            return Levels((zero,), (one,), "recognised")
    return Levels((first,), (second,), "guessed")


def pool(values: set[str], events: frozenset[str]) -> Levels:
    """Code the events as 1, and every other value as 0."""
    return Levels(tuple(sorted(values - events, key=natural)), tuple(sorted(events, key=natural)), "given")


def is_answer(value: str) -> bool:
    """Whether it is a yes or a no, whose meaning depends on the column's name."""
    return _matches(_ANSWER, value)


def _matches(pattern: str, text: str) -> bool:
    bare = "".join(c for c in unicodedata.normalize("NFD", text[:200]) if not unicodedata.combining(c))
    words = re.sub(r"(?<=\w)[-/]|[_(),:]", " ", bare).strip()
    return bool(pattern and re.fullmatch(pattern, words))


def natural(text: str) -> tuple[list[str], str]:
    """Sorts "dose 5" before "dose 10"."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", text)], text


def binary(events: Levels | None) -> str:
    """A binary outcome in words."""
    assert events
    return f"binary; the event is {either(events.one)}, against {either(events.zero)}"
