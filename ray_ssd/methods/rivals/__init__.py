"""Two methods that the field uses, written from their published descriptions. They only count successes."""
