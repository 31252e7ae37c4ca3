"""From a sheet of patients to a design file."""
