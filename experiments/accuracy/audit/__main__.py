"""Runs the audit: prints each fault as it is found, then a table by family."""

import argparse
import itertools
import json
import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from experiments import markdown
from experiments.accuracy.audit.cases import audit, design_of, family_of
from experiments.accuracy.audit.families import FAMILIES
from experiments.accuracy.audit.judge import TOO_SLOW, Verdict
from experiments.accuracy.audit.tally import COVERAGE, Tally


def _verdicts(indices: list[int], names: list[str], workers: int, limit: float) -> Iterator[Verdict]:
    if workers == 1:
        yield from map(audit, indices, names, itertools.repeat(limit))
        return
    # Each worker has a core, so its matrix products must not start threads.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(audit, indices, names, itertools.repeat(limit))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.accuracy.audit")
    parser.add_argument("count", nargs="?", type=int, default=1000, help="the number of designs")
    parser.add_argument("--first", type=int, default=0, help="the index of the first design")
    parser.add_argument("--family", choices=FAMILIES, help="draw every design from this family")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="the number of processes")
    parser.add_argument("--compound", action="store_true", help="only designs with looks or further rules")
    parser.add_argument("--mixed", action="store_true", help="only designs with a mixture or a history")
    parser.add_argument("--limit", type=float, default=60, help="CPU seconds for a design; 0 for no limit")
    options = parser.parse_args(arguments)
    if options.count < 1 or options.workers < 1 or options.first < 0 or not 0 <= options.limit < 1e6:
        parser.error(
            "COUNT and --workers must be 1 or more, --first 0 or more, and --limit from 0 to a million"
        )

    def wanted(index: int) -> bool:
        design = design_of(index, options.family or family_of(index))
        return (design.plan.compound or not options.compound) and (design.mixed or not options.mixed)

    indices = list(itertools.islice(filter(wanted, itertools.count(options.first)), options.count))
    names = [options.family or family_of(index) for index in indices]
    verdicts: dict[str, list[Verdict]] = {name: [] for name in FAMILIES if name in names}
    too_slow = []
    found = _verdicts(indices, names, options.workers, options.limit)
    for index, name, verdict in zip(indices, names, found, strict=True):
        if verdict.status == TOO_SLOW:
            too_slow.append((index, name, *(f"{seconds:.0f}" for seconds in verdict.seconds)))
        verdicts[name].append(verdict)
        if verdict.faults:
            print(f"Design {index} ({name}), {verdict.status}: {json.dumps(design_of(index, name).tables)}")
            print(*(f"- {fault}" for fault in verdict.faults), "", sep="\n", flush=True)

    whole = Tally([verdict for each in verdicts.values() for verdict in each])
    markdown.header("Family", *Tally.TITLES)
    for name, each in verdicts.items():
        markdown.row(name, *Tally(each).cells())
    markdown.row("all", *whole.cells())
    if too_slow:
        print()
        markdown.header("Too slow, so not judged", "Family", "Seconds solving", "Seconds judging")
        for row in too_slow:
            markdown.row(*row)
    if whole.undercovers:
        print(f"\nThe intervals cover the root less than {COVERAGE:.0%} of the time.")
    return int(whole.faults > 0 or whole.undercovers)


if __name__ == "__main__":
    sys.exit(main())
