"""The studies of the paper, and the scripts that measure every figure in the docs."""
