import json
import os
from pathlib import Path

import pandas as pd
import pytest

import ray_ssd
from ray_ssd import InputError, RunError
from ray_ssd.study import parts
from ray_ssd.study.store import StudyFolder
from tests.designs import T_TEST, changed
from tests.study.studies import CHAIN, SEARCH, assert_holds, fill_here, rows_of, snapshot, study

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def folder(tmp_path):
    assert fill_here(study(), tmp_path) == {"search": 12, "chain": 12}
    return tmp_path


def test_more_replicates_and_settings_run_only_what_is_new(folder):
    assert fill_here(study(), folder) == {"search": 0, "chain": 0}
    larger = study({**SEARCH, "label": "new", "upper": 150}, CHAIN, SEARCH, replicates=20)
    assert fill_here(larger, folder) == {"new": 20, "chain": 8, "search": 8}
    assert_holds(folder, larger)


def test_scenarios_and_a_title_do_not_make_it_another_study(folder):
    described = ray_ssd.load(study()).to_dict() | {"scenarios": [{"effect": 0}], "report": {"title": "Mine"}}
    assert (
        fill_here(ray_ssd.load(described), folder) == fill_here(study(), folder) == {"search": 0, "chain": 0}
    )


def test_a_smaller_study_scores_what_it_asks_for_and_keeps_the_rest(folder, tmp_path_factory, caplog):
    smaller, fresh = study(CHAIN, replicates=7), tmp_path_factory.mktemp("fresh")
    result = ray_ssd.run_study(smaller, folder)
    assert "17 stored replicates are not asked for" in caplog.text
    fill_here(smaller, fresh)
    pd.testing.assert_frame_equal(result.summary, ray_ssd.report_study(fresh).summary)
    assert (result.complete, result.recommendations()["replicate"].tolist()) == (True, list(range(7)))
    assert_holds(folder, study())
    assert fill_here(study(), folder) == {"search": 0, "chain": 0}


@pytest.mark.parametrize("labels", [("größe/1", "chain"), ("chain", "search")], ids=["renamed", "swapped"])
def test_replicates_follow_their_setting_to_a_new_label(folder, labels):
    relabelled = study({**SEARCH, "label": labels[0]}, {**CHAIN, "label": labels[1]})
    assert set(fill_here(relabelled, folder).values()) == {0}
    assert_holds(folder, relabelled)


def test_a_copy_of_a_setting_takes_nothing_from_the_original(folder):
    doubled = study({**SEARCH, "label": "copy"}, SEARCH, CHAIN)
    assert fill_here(doubled, folder) == {"copy": 12, "search": 0, "chain": 0}
    assert_holds(folder, doubled)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (study(seed=2), "study.seed was 1 and is now 2"),
        (study(base=changed(T_TEST, design={"effect": 0.6})), "design.effect was 0.5 and is now 0.6"),
        (study(base=changed(T_TEST, criterion={"target": 0.9})), "criterion.target was 0.8"),
        (study({**SEARCH, "upper": 300}), "labelled 'search': upper was 200 and is now 300"),
        (study({**CHAIN, "label": "search"}), "another setting labelled 'search'"),
    ],
)
def test_another_study_is_refused_with_the_reason(folder, other, reason):
    before = snapshot(folder)
    with pytest.raises(InputError, match=reason):
        ray_ssd.run_study(other, folder)
    assert snapshot(folder) == before


def test_a_setting_with_nothing_stored_may_change(tmp_path):
    with StudyFolder(tmp_path).claimed(study(), None):
        pass
    assert fill_here(study({**SEARCH, "upper": 300}), tmp_path) == {"search": 12}


def test_the_true_n_is_found_once_and_may_be_changed(tmp_path):
    unscored = study(SEARCH, true_n=None)
    fill_here(unscored, tmp_path, lambda _: 64.5)
    fill_here(unscored, tmp_path, lambda _: pytest.fail("found again"))
    before = ray_ssd.report_study(tmp_path)
    after = ray_ssd.run_study(study(SEARCH, true_n=60), tmp_path)
    assert (before.true_n, after.true_n, ray_ssd.report_study(tmp_path).true_n) == (64.5, 60, 60)
    assert after.summary["bias"][0] == pytest.approx(before.summary["bias"][0] + 4.5)


def test_refusals_come_before_the_true_n_and_its_failure_leaves_no_folder(folder):
    def unreachable(_):
        raise RunError("no root")

    with pytest.raises(InputError, match="seed"):
        fill_here(study(true_n=None, seed=2), folder, unreachable)
    with StudyFolder(folder).claimed(study(), None), pytest.raises(InputError, match="in use by a running"):
        fill_here(study(true_n=None), folder, unreachable)
    with pytest.raises(RunError):
        fill_here(study(true_n=None), folder / "new", unreachable)
    assert not (folder / "new").exists()


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda content: content[:-9], lambda content: content[:30] + bytes(400) + content[430:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_part_is_left_out_of_a_report_and_redone_by_a_run(folder, cli, damage):
    part = folder / "recommendations" / "001-000000005.parquet"
    part.write_bytes(damaged := damage(part.read_bytes()))
    code, output, errors = cli("report", folder)
    assert (code, part.name in errors) == (0, True)
    assert "partial: 19 of 24" in output
    assert fill_here(study(), folder) == {"search": 0, "chain": 5}
    assert_holds(folder, study())
    assert list(snapshot(folder / "set-aside").values()) == [damaged]


def test_no_changed_byte_changes_a_row_unnoticed():
    design = study(CHAIN)
    rows = rows_of(design, design.study.settings[0], range(5))
    content = parts.encode(rows)
    for index in range(len(content)):
        for flip in (0x01, 0x10):
            read = parts.decode(content[:index] + bytes([content[index] ^ flip]) + content[index + 1 :])
            assert read is None or read.equals(rows), index


def test_parts_copied_from_another_run_are_not_counted_twice(folder):
    design = study()
    overlapping = rows_of(design, design.study.settings[0], range(3, 8))
    (folder / "recommendations" / "000-000000003.parquet").write_bytes(parts.encode(overlapping))
    (folder / "recommendations" / ".000-000000010.parquet.1.draft").write_bytes(b"half")
    assert fill_here(design, folder) == {"search": 0, "chain": 0}
    assert_holds(folder, design)
    assert len(os.listdir(folder / "recommendations")) == 6


@pytest.mark.parametrize("address", ["gs://bucket/a", Path("s3://bucket/a"), ""])
def test_an_address_is_never_taken_for_a_folder(address):
    with pytest.raises(InputError, match="cannot hold a study"):
        ray_ssd.run_study(study(), address)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="newer ray-ssd"):
        ray_ssd.report_study(tmp_path)


def test_other_versions_are_noted_and_kept(folder, caplog):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"]["numpy"] = "1.0"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    fill_here(study(), folder)
    assert "numpy was '1.0'" in caplog.text
    assert StudyFolder(folder).manifest()["earlier_versions"] == [manifest["versions"]]
