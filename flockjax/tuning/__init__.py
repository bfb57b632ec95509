"""Tune gains through the dynamics."""

from flockjax.tuning import objectives as objectives
