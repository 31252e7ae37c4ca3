"""A problem, and the ways to learn its H(n): a sampler of trials, an exact sum, and one measurement."""
