"""What a user of 0.1.0 could rely on, shared by the tests of this folder.

The tests are frozen. They use the public API and the command line only, and pass on 0.1.0 itself. If one
fails, mend the product. Results may gain fields, and messages may change their words.
"""

import math
from pathlib import Path

from scipy import stats

FILES = Path(__file__).with_name("files")
STUDY = FILES / "study.toml"
LABELS = ["auto", "guided", "lines", "chain", "bolstered", "halves", "steps"]
T_TEST = {
    "model": {"family": "linear"},
    "design": {"effect": 0.5, "sigma": 1},
    "criterion": {"type": "power", "lower": 0, "threshold": 0.975, "target": 0.8},
}

RECOMMENDATION_FIELDS = {
    *("status", "method", "seed", "n", "root", "interval", "n_total", "groups", "enrol", "enrol_total"),
    *("n_stable", "threshold", "type_i_error", "type_i_error_se", "ceiling", "draws", "failed_trials"),
    "message",
}
REPLAY_FIELDS = {"setting", "replicate", "root", "n", "status", "flag", "draws", "matches", "path"}
PREDICTION_COLUMNS = {"setting", "mean", "bias", "sd", "note", "draws_needed"}
REPORT_FILES = {"report.html", "paragraph.txt", "recommendation.json"}


def t_test_power(n):
    freedom = 2 * n - 2
    return stats.nct.sf(stats.t.ppf(0.975, freedom), freedom, 0.5 * math.sqrt(n / 2))


def names_in(folder):
    return {path.name for path in folder.iterdir()}
