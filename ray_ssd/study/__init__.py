"""Runs studies, and is the only code that imports Ray. `store`, `blocks` and `summary` work without it."""
