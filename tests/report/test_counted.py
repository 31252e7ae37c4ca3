"""Where n counts clusters, every result says so, and gives the patients too."""

import ray_ssd
from ray_ssd.report.paragraph import paragraphs
from tests.designs import ROOT

CLUSTERS = ROOT / "ray_ssd" / "examples" / "cluster.toml"


def test_an_answer_names_clusters_and_counts_their_patients():
    design = ray_ssd.load(CLUSTERS)
    result = ray_ssd.solve(design)
    patients = round(result.n_total * design.to_dict()["model"]["size"])
    assert (result.counted, result.patients_total) == ("clusters", patients)
    for text in (str(result), " ".join(paragraphs(design, result, "1"))):
        assert f"{result.n} clusters per group, {result.n_total} in total, with {patients} patients" in text


def test_a_caution_about_the_size_is_shown_for_a_given_n(monkeypatch):
    design = ray_ssd.load(CLUSTERS)
    monkeypatch.setattr(type(design.problem.model), "cautions_at", lambda _, n: [f"Poor at {n}."])
    assert "Poor at 9." in ray_ssd.detectable(design, 9).message
    assert "Poor at 9." in str(ray_ssd.evaluate(design, 9, draws=100, progress=False).attrs["evaluation"])
