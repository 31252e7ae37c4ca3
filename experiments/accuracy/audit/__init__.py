"""Holds `solve` against independent answers, on seeded random designs.

    python -m experiments.accuracy.audit [COUNT] [--first K] [--family F] [--workers W]

A family draws a design and lists or simulates its trials (families/). The oracle turns those into
probabilities of success (oracle.py), and the judge holds each claim of the answer against them (judge.py).
Only cases.py uses the product. To add a family, write one file in families/ and name it in `FAMILIES`.
"""
