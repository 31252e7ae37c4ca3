"""Holds `solve` against independent answers, on seeded random designs.

    python -m experiments.accuracy.audit [COUNT] [--first K] [--family F] [--compound] [--mixed]
        [--limit SECONDS] [--workers W]

A family draws a design and lists or simulates its trials (families/); some designs then get looks or further
rules (extension.py), and some a mixture or a history (mixtures.py, read by priors.py). The oracle follows the
trials to their ends (course.py) for probabilities of success (oracle.py),
and the judge holds each claim of the answer against them (judge.py).
Only cases.py uses the product. To add a family, write one file in families/ and name it in `FAMILIES`.
"""
