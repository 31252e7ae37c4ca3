"""Interim looks: their table, their rules, and the folding of all of them into one score."""
