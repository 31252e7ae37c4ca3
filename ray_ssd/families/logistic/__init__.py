"""Two groups with a binary outcome and covariates."""
