from tests.study.namespaces import run_isolated
from tests.study.studies import assert_holds, study


def test_lost_nodes_change_nothing(tmp_path):
    done = run_isolated("tests.study.lose_a_node", tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("a node died")) == (0, "", 2), done.stderr
    assert_holds(tmp_path / "out", study())
