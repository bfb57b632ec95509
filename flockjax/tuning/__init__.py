"""Tune gains through the dynamics."""
