"""Randomness as 32-bit words: keyed streams, scrambled Sobol' points, and their transforms.

A model is a pure function of a fixed number of words per trial, laid out as (words, trials).
"""
