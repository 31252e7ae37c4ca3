"""Two groups with a normal outcome."""
