"""The paper's linear proxy functions."""
