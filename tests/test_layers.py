"""Imports point one way: down the list of packages, and never round in a circle within one."""

import ast
import graphlib

from tests.designs import ROOT

PACKAGE = ROOT / "ray_ssd"
LAYERS = [
    "cli", "app", "api", "report", "study", "pilot", "files", "planning", "theory", "methods", "trials",
    "criteria", "families", "priors", "posteriors", "variates",
]  # fmt: skip
ENTRY_POINTS = {"ray_ssd", "ray_ssd.__main__"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


IMPORTS = {module: set(imported_by(module)) for module in MODULES.keys() - ENTRY_POINTS}


def layer(module):
    """The top-level modules lie below every package."""
    name = module.split(".")[1]
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_every_package_has_a_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_point_down_the_layers():
    pairs = [(a, b) for a, names in IMPORTS.items() for b in names if b.startswith("ray_ssd.")]
    assert ("ray_ssd.trials.sampler", "ray_ssd.variates.streams") in pairs
    assert [(a, b) for a, b in pairs if layer(b) < layer(a)] == []


def test_only_the_command_line_and_the_page_import_the_public_api():
    assert {module.split(".")[1] for module, names in IMPORTS.items() if "ray_ssd" in names} == {"cli", "app"}


def test_the_page_imports_nothing_private():
    used = {name for module, names in IMPORTS.items() if module.startswith("ray_ssd.app.") for name in names}
    assert {name.split(".")[1] for name in used if name.startswith("ray_ssd.")} == {"app"}


def test_no_modules_import_each_other():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) > IMPORTS.keys()


def test_only_the_study_layer_imports_ray():
    users = {module for module, names in IMPORTS.items() if "ray" in {name.split(".")[0] for name in names}}
    assert {module.split(".")[1] for module in users} == {"study"}
