"""The report in its two forms, and what it holds."""

import html
import re
import shutil
import subprocess
import tomllib
from xml.etree import ElementTree

import docx
import numpy as np
import pytest
from scipy import stats

import ray_ssd
from ray_ssd.planning.profiles import against_effect
from ray_ssd.report.design_text import as_toml
from ray_ssd.report.document.blocks import Code, Document, Section
from ray_ssd.report.document.word import as_word
from tests.designs import T_TEST, changed, starter

MARKUP = "<b>&amp; $x^$ {0}"
N, PRIOR_N, DRAWS = 50, 20, 4000
BORROWING = {
    "model": {"family": "linear", "known_sigma": True},
    "design": {"effect": 0.5, "sigma": 1, "intercept": 0},
    "history": {"control": [[0, 1, 2 * PRIOR_N]], "names": [MARKUP], "discount": 0.5},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.95},
    "scenarios": [{"label": MARKUP, "sigma": {"each": [2, -1]}}],
    "report": {"title": MARKUP, "outcome": MARKUP, "unit": MARKUP},
}


def success(effect, control=0.0):
    """The control mean's posterior gives the history the weight w."""
    w = PRIOR_N / (PRIOR_N + N)
    needed = stats.norm.ppf(0.975) * np.sqrt(1 / N + 1 / (N + PRIOR_N))
    return stats.norm.sf(needed, effect + w * control, np.sqrt((1 + (1 - w) ** 2) / N))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    ray_ssd.evaluate(BORROWING, N, draws=DRAWS, out=path, progress=False)
    return path


@pytest.fixture(scope="module")
def word(folder):
    return docx.Document(folder / "report.docx")


def cells_of(table):
    return [[cell.text.replace("−", "-") for cell in row.cells] for row in table.rows]


def table_with(word, heading):
    return next(cells_of(table)[1:] for table in word.tables if table.cell(0, 0).text == heading)


def test_both_forms_have_the_same_tables_and_figures(folder, word):
    page = (folder / "report.html").read_text(encoding="utf-8")
    in_page = [
        html.unescape(cell).replace("−", "-") for cell in re.findall(r"<(?:t[dh]|d[td])\b[^>]*>([^<]*)", page)
    ]
    assert in_page == [cell for table in word.tables for row in cells_of(table) for cell in row]
    names = {path.stem for path in (folder / "figures").iterdir()}
    assert names == {"curve", "effect", "drift", "priors", "history"}
    assert page.count("<img") == len(word.inline_shapes) == len(names)


def test_the_users_words_stay_text(folder, word):
    assert "<b>" not in (folder / "report.html").read_text(encoding="utf-8")
    assert word.paragraphs[0].text == word.core_properties.title == MARKUP
    for name in ("effect", "drift", "history"):
        assert MARKUP in "".join(ElementTree.parse(folder / "figures" / f"{name}.svg").getroot().itertext())


def test_word_has_real_structure_and_fits_its_page(word):
    section = word.sections[0]
    width = section.page_width - section.left_margin - section.right_margin
    assert {"Title", "Heading 1", "Heading 2", "Caption"} <= {each.style.name for each in word.paragraphs}
    assert all(sum(column.width for column in table.columns) <= width for table in word.tables)
    assert all(shape.width <= width for shape in word.inline_shapes)
    body = word.element.xml
    assert body.count("<w:tblHeader/>") == body.count("SEQ Table") > 5
    assert " PAGE " in section.footer._element.xml


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_a_word_processor_opens_it(folder, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "txt:Text (encoded):UTF8",
        "--outdir",
        tmp_path,
    ]
    subprocess.run([*command, folder / "report.docx"], check=True, capture_output=True, timeout=120)
    assert "Table 2. The control arms" in (tmp_path / "report.txt").read_text(encoding="utf-8")


def test_the_table_of_drift_has_the_closed_forms_errors(word):
    rows = table_with(word, "Control mean")
    assert len(rows) > 10
    for control, error, *_ in rows:
        expected = success(0, float(control))
        margin = 4 * np.sqrt(expected * (1 - expected) / DRAWS) + 0.001
        assert float(error.split()[0]) / 100 == pytest.approx(expected, abs=margin)


def test_a_sceptical_design_prior_has_the_closed_forms_assurance_and_true_share(word):
    rows = [row for table in word.tables for row in cells_of(table)]
    name, assurance, h1, share = next(row for row in rows if row[0].startswith("Sceptical"))
    effects = np.linspace(-0.5, 0.5, 2000)
    chances = success(effects)
    assert (name, h1) == ("Sceptical: effect = uniform(-0.5, 0.5)", "50.0")
    for cell, expected in ((assurance, chances.mean()), (share, chances[effects > 0].sum() / chances.sum())):
        value, error = map(float, re.findall(r"[\d.]+", cell))
        assert value == pytest.approx(100 * expected, abs=4 * error)


def test_the_simpler_design_has_the_z_tests_size(word):
    size = 2 * ((stats.norm.ppf(0.975) + stats.norm.ppf(0.95)) / 0.5) ** 2
    own, weak = table_with(word, "Design")
    assert (own[1], weak[1].split()[-1]) == ("–", str(int(np.ceil(size))))


def test_a_given_size_is_not_said_to_meet_the_target(folder):
    text = (folder / "paragraph.txt").read_text(encoding="utf-8")
    assert success(0.5) < 0.9
    for part in ("short of the target of 95%", "was given", "As the truth drifts from the prior"):
        assert part in text


def test_each_item_points_to_its_section_or_says_why_not(word):
    titles = dict(each.text.split(". ") for each in word.paragraphs if each.style.name == "Heading 1")
    places = {
        item: titles.get(place.removeprefix("Section "), place) for item, place in table_with(word, "Item")
    }
    assert places["With borrowing, conflict between prior and data"] == "Conflict with the prior"
    assert places["Its sources"] == "The analysis prior"
    assert places["The prior that it induces on θ"].startswith("Cannot be computed")


def test_the_curve_against_the_effect_is_the_t_tests():
    theta, found, error = against_effect(ray_ssd.load(T_TEST).problem, 64, 1).T
    expected = stats.nct.sf(stats.t.ppf(0.975, 126), 126, theta * np.sqrt(32))
    assert {0, 0.5} < set(theta)
    assert np.all(np.abs(found - expected) < 4.5 * error)


def test_a_dear_model_gets_few_trials_unasked(tmp_path):
    calls = []

    def simulate(n, rng, effect):
        calls.append(n)
        return stats.norm(effect + rng.normal() / n**0.5, n**-0.5)

    model = {"family": "custom", "simulate": simulate, "theta": "effect"}
    tables = {**T_TEST, "model": model, "design": {"effect": 0.5}}
    ray_ssd.evaluate(tables, 30, draws=50, out=tmp_path, progress=False)
    assert (tmp_path / "figures" / "effect.svg").exists()
    assert 50 < len(calls) < 1000


@pytest.mark.parametrize("name", ["custom", "dual", "history", "looks", "precision", "predictive"])
def test_the_printed_design_reads_back(name):
    scenarios = [{"label": 'a "b" \\ θ', "effect": {"each": [0, 0.1]}}]
    tables = ray_ssd.load({**changed(starter(name)), "scenarios": scenarios}, study=False).to_dict()
    assert ray_ssd.load(tomllib.loads(as_toml(tables))).to_dict() == tables


def test_characters_that_xml_lacks_do_not_spoil_a_word_file(tmp_path):
    (tmp_path / "a.docx").write_bytes(
        as_word(Document("t", "s", [Section("a", [Code("x\x0c\x1b\ny -1")])], "f"))
    )
    assert docx.Document(tmp_path / "a.docx").paragraphs[-1].text == "x\ufffd\ufffd\ny -1"
