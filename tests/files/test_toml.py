import pytest

import ray_ssd
from tests.designs import POWER, ROOT

CLEAN = (ROOT / "ray_ssd/examples/study.toml").read_text().replace("two sizes", "Größe café")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "clean.toml").write_bytes(CLEAN.encode())
    (tmp_path / "étude.toml").write_bytes(
        CLEAN.replace("\n", line_end).replace(" = ", "\u00a0= ").encode(encoding)
    )
    design = ray_ssd.load(tmp_path / "étude.toml")
    assert design == ray_ssd.load(tmp_path / "clean.toml")
    assert design.study.settings[0].label == "Größe café"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("target = 0,8", "decimal point"),
        ("draws = 10 000", "thousands separator"),
        ("family = “linear”", "curly quotes"),
        ("family = linear", "in quotes"),
        ("target = 80%", "percentage"),
        ("b = 2/3", "fraction"),
        ("target = .8", "both sides"),
        ("effect = –1", "long dash"),
        ("effect: 1", "key = value"),
        ("first = 2", "repeats"),
        ('path = "C:\\users"', "backslash"),
    ],
)
def test_what_is_not_toml_gets_its_line_and_cause(tmp_path, line, cause):
    (tmp_path / "a.toml").write_text(f"[model]\nfirst = 1\n{line}\nlast = 1\n", encoding="utf-8")
    with pytest.raises(ray_ssd.InputError, match=rf"a\.toml: line 3, .*{cause}"):
        ray_ssd.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"#" * 1_000_001, "limit of 1 MB"),
        (b"PK\3\4\0\x81" * 9, "not text"),
        (b"a = " + b"[" * 9999, "nested"),
    ],
    ids=["large", "binary", "deep"],
)
def test_a_file_of_another_kind_is_refused(tmp_path, content, cause):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(ray_ssd.InputError, match=cause):
        ray_ssd.load(tmp_path / "a.toml")


def test_a_file_from_a_japanese_editor_reads_the_same_or_names_the_encoding(tmp_path):
    clean = (ROOT / "ray_ssd" / "examples" / "linear.toml").read_text()
    path = tmp_path / "a.toml"
    path.write_bytes(("# 症例数、計算\n" + clean.replace('"linear"', '"linear"  # 線形')).encode("cp932"))
    assert ray_ssd.load(path).to_dict() == ray_ssd.load(POWER).to_dict()
    path.write_text(clean.replace('"linear"', '"ｌｉｎｅａｒ"'), encoding="utf-8")
    assert ray_ssd.load(path).to_dict() == ray_ssd.load(POWER).to_dict()
    # The second byte of this character is a backslash.
    path.write_bytes(f'{clean}[study]\nmethods = [{{ name = "auto", label = "表" }}]'.encode("cp932"))
    with pytest.raises(ray_ssd.InputError, match="not UTF-8"):
        ray_ssd.load(path)
