"""Runs cluster.yaml for real, on SSH hosts inside this machine."""
