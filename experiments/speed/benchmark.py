"""Every figure on speed in the docs, from one run on an otherwise idle machine.

python -m experiments.speed.benchmark [PART]...
"""

import sys

from experiments.speed import (
    calls,
    count_trials,
    counts,
    evaluation,
    looks,
    overhead,
    page,
    parallel,
    scaling,
    starters,
    study,
    survival,
    trials,
    vectors,
)

PARTS = {
    # First, while this process is smaller than those whose memory it measures.
    "evaluation": evaluation.over_scenarios,
    "study": study.for_each_method,
    "others": trials.against_others,
    "parallel": parallel.in_one_solve,
    "scaling": scaling.on_ray,
    "vectors": vectors.in_hot_loops,
    "families": trials.in_each_family,
    "count-trials": count_trials.beyond_the_starters,
    "starters": starters.against_imports,
    "counts": counts.against_imports,
    "looks": looks.beside_rpact,
    "survival": survival.beside_rpact,
    "overhead": overhead.of_auto,
    "calls": calls.beside_the_function,
    "page": page.against_imports,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - PARTS.keys():
        sys.exit(f"Unknown part {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    for name in names or PARTS:
        print(f"\n{name}\n")
        PARTS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
