"""A slice of the audit: `solve` on the first few random designs of each family."""

import contextlib
import itertools
import signal

import pytest

from experiments.accuracy.audit import __main__ as command
from experiments.accuracy.audit import cases
from experiments.accuracy.audit.cases import audit, design_of
from experiments.accuracy.audit.families import FAMILIES
from experiments.accuracy.audit.judge import Verdict
from ray_ssd.families import FAMILIES as PRODUCT_FAMILIES

# A design for every so much of a family's share, and one at least.
SHARE_PER_DESIGN = 8
SLICE = [
    (name, i) for name, family in FAMILIES.items() for i in range(max(family.share // SHARE_PER_DESIGN, 1))
]
# And its first design with looks, where they are cheap.
SLICE += [
    (name, next(i for i in itertools.count() if design_of(i, name).plan.table))
    for name in ("linear", "normal", "one-rate")
]
# Cheap ones with each form of mixture, history and point mass.
MIXED = [("one-rate", 204), ("normal", 71), ("poisson", 343), ("linear", 389), ("two-rates", 305)]
# Its target is met at n, and missed two sizes later.
MIXED += [("one-rate", 245)]


@pytest.mark.parametrize(("name", "index"), SLICE + MIXED)
def test_solve_is_right(name, index):
    assert audit(index, name).faults == [], design_of(index, name).tables


def test_the_mixed_designs_are_still_mixed():
    assert all(design_of(index, name).mixed for name, index in MIXED)


def test_every_family_is_audited():
    assert {design_of(0, name).model["family"] for name in FAMILIES} == set(PRODUCT_FAMILIES)


@pytest.mark.parametrize("faults", [[], ["n is wrong"]])
def test_the_command_prints_faults_and_fails_on_them(faults, monkeypatch, capsys):
    monkeypatch.setattr(command, "audit", lambda index, name, limit: Verdict(faults, "ok", True, True))
    assert command.main(["2", "--first", "7", "--family", "normal", "--workers", "1"]) == len(faults)
    printed = capsys.readouterr().out
    assert f"| normal | 2 | 2 | 2 | 0 | 0 | {2 * len(faults)} | 2 of 2 (100.0%) |" in printed
    assert ('Design 8 (normal), ok: {"model"' in printed) == bool(faults)


def test_a_design_that_never_ends_is_counted_and_listed(monkeypatch, capsys):
    def endless(tables, **_):
        while True:
            with contextlib.suppress(Exception):
                sum(range(10_000))

    monkeypatch.setattr(cases.ray_ssd, "solve", endless)
    assert command.main(["1", "--first", "7", "--family", "normal", "--workers", "1", "--limit", "0.05"]) == 0
    printed = capsys.readouterr().out
    assert "| normal | 1 | 0 | 0 | 0 | 1 | 0 | - |" in printed
    assert "| 7 | normal |" in printed
    assert signal.getitimer(signal.ITIMER_PROF) == (0, 0)


def test_a_size_that_its_check_finds_short_gives_way_to_the_next():
    assert audit(891, "arms").faults == []
