"""Distributions that are stated before the trial, and the counts that they predict."""
