"""The benchmark: what a trial, a solve and a study cost."""
