"""Observed tracks: from a file to a dataset of positions."""
