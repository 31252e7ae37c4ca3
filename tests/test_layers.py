import ast

from tests.designs import ROOT

LAYERS = ["cli", "api", "report", "study", "files", "theory", "methods", "criteria", "models", "variates"]


def imports():
    """(layer, imported module) for every import inside a layer."""
    for layer in LAYERS:
        for path in (ROOT / "ray_ssd" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import):
                    yield from ((layer, alias.name) for alias in node.names)
                elif isinstance(node, ast.ImportFrom):
                    yield from ((layer, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_down_the_layers():
    pairs = {(layer, name.split(".")[1]) for layer, name in imports() if name.startswith("ray_ssd.")}
    assert ("methods", "models") in pairs
    assert [(a, b) for a, b in pairs if b in LAYERS and LAYERS.index(b) < LAYERS.index(a)] == []


def test_only_the_study_layer_imports_ray():
    assert {layer for layer, name in imports() if name.split(".")[0] == "ray"} == {"study"}
