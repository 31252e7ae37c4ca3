"""The examples in the README and the docs run as they are written, and the links between pages hold."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from scipy import stats

import ray_ssd
from tests.designs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem in ("README", "tutorial", "first-study", "looks", "history")],
    ids=lambda p: p.name,
)
def test_commands_print_what_the_page_shows(page, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for block in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", block):
            (tmp_path / named[1]).write_text(block)
    steps = [step for block in blocks(page, "console") for step in block.split("$ ")[1:]]
    assert steps
    for command, *shown in map(str.splitlines, steps):
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert set(shown) <= set(done.stdout.splitlines())


def test_the_api_page_runs_and_names_everything_public():
    page = ROOT / "docs" / "api.md"
    exec(blocks(page, "python")[0], {})
    assert [name for name in ray_ssd.__all__ if f"`{name}" not in page.read_text(encoding="utf-8")] == []


def test_the_first_study_can_be_extended_as_its_page_says():
    [setting] = blocks(ROOT / "docs" / "first-study.md", "toml")
    design = ray_ssd.load(tomllib.loads(ray_ssd.starters()["study"] + setting))
    assert design.to_dict()["study"]["methods"][-1]["name"] == "auto"


def test_the_function_on_the_page_of_own_models_is_a_t_test(tmp_path):
    page = ROOT / "docs" / "own-model.md"
    (tmp_path / "model.py").write_text(blocks(page, "python")[0], encoding="utf-8")
    (tmp_path / "design.toml").write_text(blocks(page, "toml")[0], encoding="utf-8")
    point = ray_ssd.curve(tmp_path / "design.toml", [64]).iloc[0]
    power = stats.nct.sf(stats.t.ppf(0.975, 126), 126, 0.5 * 32**0.5)
    assert abs(point["probability"] - power) < 4 * point["se"]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def links(page):
    found = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [target for target, _ in links(page) if not target.exists()] == []
    assert [
        (target, anchor) for target, anchor in links(page) if anchor and anchor not in anchors(target)
    ] == []


def test_every_page_is_listed_in_the_readme_or_among_the_families():
    listed = {target for index in ("README.md", "docs/families.md") for target, _ in links(ROOT / index)}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []
