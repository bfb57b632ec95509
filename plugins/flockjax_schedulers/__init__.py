"""The built-in schedulers, one to a file."""

from flockjax_schedulers.bounded_gaps import BoundedGaps
from flockjax_schedulers.poisson import Poisson
from flockjax_schedulers.sequential import Sequential
from flockjax_schedulers.subgroups import Subgroups
from flockjax_schedulers.synchronous import Synchronous

__all__ = [
    "BoundedGaps",
    "Poisson",
    "Sequential",
    "Subgroups",
    "Synchronous",
]
