"""Runs and stores studies, evaluations and long solves. Only this package imports Ray."""
