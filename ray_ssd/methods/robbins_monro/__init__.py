"""The paper's stochastic approximation, continuous and bolstered."""
