"""What every method provides, and how a run of one ends."""
