"""Figures from a dataset."""
