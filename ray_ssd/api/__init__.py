"""The public functions: each validates its arguments, calls the layers below, and returns a result."""
