"""Fit a rule to observed tracks, and say how far the fit can be trusted."""
