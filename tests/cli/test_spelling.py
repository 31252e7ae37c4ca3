"""Output that is redirected on Windows, where Python writes it in the system's code page."""

import io
import sys

import pytest

import ray_ssd
from ray_ssd.cli import main
from ray_ssd.cli.spelling import spell_what_streams_lack
from tests.designs import ROOT

STARTERS = sorted((ROOT / "ray_ssd" / "examples").glob("*.toml"))


@pytest.fixture
def redirect(monkeypatch):
    def to(encoding):
        file = io.BytesIO()
        monkeypatch.setattr(
            sys, "stdout", io.TextIOWrapper(file, encoding, newline="\r\n", write_through=True)
        )
        return file

    return to


@pytest.fixture
def printed_in_cp1252(redirect, monkeypatch):
    def run(*arguments):
        file = redirect("cp1252")
        monkeypatch.setattr(sys, "argv", ["ray-ssd", *map(str, arguments)])
        with pytest.raises(SystemExit, match="0"):
            main()
        return file.getvalue()

    return run


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "Pr(θ ≥ −1 | H₁) ± σ², Φ, λ, 10⁶, é, 表"),
        ("cp1252", r"Pr(theta >= -1 | H1) ± sigma², Phi, lambda, 10^6, é, \u8868"),
        ("ascii", r"Pr(theta >= -1 | H1) +/- sigma^2, Phi, lambda, 10^6, \u00e9, \u8868"),
    ],
)
def test_only_what_an_encoding_lacks_is_spelled_out(redirect, encoding, expected):
    file = redirect(encoding)
    spell_what_streams_lack()
    print("Pr(θ ≥ −1 | H₁) ± σ², Φ, λ, 10⁶, é, 表", end="")
    assert file.getvalue().decode(encoding) == expected


@pytest.mark.parametrize("starter", STARTERS, ids=lambda path: path.stem)
def test_a_redirected_starter_loads_as_the_original_does(printed_in_cp1252, tmp_path, starter):
    (tmp_path / "a.toml").write_bytes(printed_in_cp1252("example", starter.stem))
    assert ray_ssd.load(tmp_path / "a.toml").to_dict() == ray_ssd.load(starter).to_dict()


def test_a_redirected_pilot_design_loads_whatever_its_columns_are_called(printed_in_cp1252, tmp_path):
    rows = [
        f"{'placebo' if i % 2 else 'größer'},{i * 7 % 11 + 4 * (1 - i % 2)},{i * 5 % 13}" for i in range(40)
    ]
    data, file = tmp_path / "pilot.csv", tmp_path / "a.toml"
    data.write_text("\n".join(["群,Δ Größe,年齢", *rows]), encoding="utf-8")
    options = ["--outcome", "Δ Größe", "--group", "群", "--covariate", "年齢", "--control", "placebo"]
    file.write_bytes(printed_in_cp1252("pilot", data, *options))
    assert "delta grö" in file.read_text(encoding="cp1252").lower()
    assert b"theta" in file.read_bytes()
    text = ray_ssd.design_from_pilot(data, "Δ Größe", "群", ["年齢"], control="placebo").text
    (tmp_path / "b.toml").write_text(text, encoding="utf-8")
    assert ray_ssd.load(file).to_dict() == ray_ssd.load(tmp_path / "b.toml").to_dict()
