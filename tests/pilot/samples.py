"""Synthetic pilots, and the ways to save them."""

import csv
import io
import zipfile

import numpy as np
import openpyxl

from ray_ssd import design_from_pilot


def patients(size=24, effect=6.0, seed=1):
    """A header and synthetic rows."""
    rng = np.random.default_rng(seed)
    rows = [["arm", "score", "age", "cured"]]
    for i in range(size):
        age = int(rng.normal(55, 9))
        score = round(20 + effect * (i % 2) + 0.3 * age + rng.normal(0, 4), 2)
        cured = "yes" if rng.random() < 0.3 + 0.4 * (i % 2) else "no"
        rows.append([("Contrôle", "Traité")[i % 2], score, age, cured])
    return rows


def as_text(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def as_workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(content)
    return content.getvalue()


def as_archive(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def edited(workbook, old, new):
    with zipfile.ZipFile(io.BytesIO(workbook)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    return as_archive({name: part.replace(old, new) for name, part in parts.items()})


def design_of(folder, content, outcome="score", covariates=(), **options):
    """The design from rows, text or bytes."""
    content = as_text(content) if isinstance(content, list) else content
    path = folder / "pilot.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return design_from_pilot(path, outcome, "arm", covariates, **options)


def changed(rows, line, column, value):
    rows = [list(row) for row in rows]
    rows[line - 1][column] = value
    return rows


ARMS = ("control", "drug")


def censored_times(size=40, shape=1.0, seed=2):
    rng = np.random.default_rng(seed)
    rows = [["arm", "time", "status"]]
    for i in range(size):
        event, end = (10, 25)[i % 2] * rng.weibull(shape), rng.uniform(15, 40)
        rows.append([ARMS[i % 2], round(min(event, end), 2), int(event < end)])
    return rows


def counted(size=50, dispersion=0.7, seed=3):
    rng = np.random.default_rng(seed)
    rows = [["arm", "attacks", "person_years"]]
    for i in range(size):
        years = round(rng.uniform(0.5, 2), 2)
        rate = (3, 1.2)[i % 2] * rng.gamma(1 / dispersion, dispersion)
        rows.append([ARMS[i % 2], int(rng.poisson(rate * years)), years])
    return rows


def graded(control=(12, 9, 6, 3), treated=(4, 7, 10, 9), grades=("none", "mild", "marked", "full")):
    cells = [zip(grades, counts, strict=True) for counts in (control, treated)]
    return [["arm", "relief"], *([ARMS[g], grade] for g in (0, 1) for grade, k in cells[g] for _ in range(k))]


def clustered(sizes=(5, 8, 11, 6, 9, 7, 12, 4, 8, 10, 6, 9), icc=0.15, seed=4):
    """The total SD of `score` is 5."""
    rng = np.random.default_rng(seed)
    rows = [["arm", "score", "cured", "clinic"]]
    for j, size in enumerate(sizes):
        scores = 4 * (j % 2) + 5 * (icc**0.5 * rng.normal() + (1 - icc) ** 0.5 * rng.normal(size=size))
        rows += [[ARMS[j % 2], round(score, 2), int(score > 3), f"c{j}"] for score in scores.tolist()]
    return rows


def visited(size=24, times=(4, 8, 16), decay=None, seed=5):
    """The SD is 3 and the last effect 3. Visits have the correlation 0.6, or `decay` for each week apart."""
    rng, apart = np.random.default_rng(seed), np.abs(np.subtract.outer(times, times))
    root = np.linalg.cholesky(decay**apart if decay else 0.6 ** np.sign(apart))
    rows = [["arm", "score", "patient", "week"]]
    for i in range(size):
        scores = 20 + 3 * (i % 2) * np.divide(times, times[-1]) + 3 * root @ rng.normal(size=len(times))
        stay = min(len(times), rng.geometric(0.1))
        rows += [[ARMS[i % 2], round(float(scores[j]), 2), f"p{i}", times[j]] for j in range(stay)]
    return rows


def columns(rows):
    """Each column as an array, with the arm as 0 and 1."""
    arms, *others = zip(*rows[1:], strict=True)
    return np.array([ARMS.index(arm) for arm in arms]), *map(np.array, others)
