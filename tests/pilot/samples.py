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
