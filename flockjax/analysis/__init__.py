"""Statistics on the datasets that runs produce, and their export."""

from flockjax.analysis.fluctuations import binder_cumulant, susceptibility
from flockjax.analysis.statistics import final, mean_interval, paired_difference, steady_state
from flockjax.analysis.tables import export

__all__ = [
    "binder_cumulant",
    "export",
    "final",
    "mean_interval",
    "paired_difference",
    "steady_state",
    "susceptibility",
]
