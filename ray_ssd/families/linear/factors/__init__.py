"""The linear family with binary and categorical covariates, which are together called factors."""
