"""The built-in models, one to a file."""

from flockjax_models.boids import Boids
from flockjax_models.couzin import Couzin
from flockjax_models.cucker_smale import CuckerSmale
from flockjax_models.dorsogna import Dorsogna
from flockjax_models.geodesic import Geodesic
from flockjax_models.heading_average import HeadingAverage
from flockjax_models.laplacian import Laplacian
from flockjax_models.relative_angle import RelativeAngle
from flockjax_models.velocity_matching import VelocityMatching
from flockjax_models.vicsek import Vicsek
from flockjax_models.vision import Vision

__all__ = [
    "Boids",
    "Couzin",
    "CuckerSmale",
    "Dorsogna",
    "Geodesic",
    "HeadingAverage",
    "Laplacian",
    "RelativeAngle",
    "VelocityMatching",
    "Vicsek",
    "Vision",
]
