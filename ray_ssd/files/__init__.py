"""Reads users' files into validated objects. Every fault becomes an InputError that names its place."""
