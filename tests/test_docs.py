"""The examples in the README and the docs run as they are written, and the links between pages hold."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ray_ssd
from tests.designs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem in ("README", "tutorial", "interim", "earlier")],
    ids=lambda p: p.name,
)
def test_commands_print_what_the_page_shows(page, tmp_path):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for block in blocks(page, "toml"):
        (tmp_path / block.split()[1]).write_text(block)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
