"""The starter files."""

from importlib import resources


def starters() -> dict[str, str]:
    """Each starter's text, by name. Its first line is a comment that says what it is for."""
    files = sorted((resources.files("ray_ssd") / "examples").iterdir(), key=lambda file: file.name)
    return {f.name.removesuffix(".toml"): f.read_text("utf-8") for f in files if f.name.endswith(".toml")}
