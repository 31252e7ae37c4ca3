"""Tables, figures and HTML. This layer reads results, and never simulates."""
