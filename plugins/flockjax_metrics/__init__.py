"""The built-in metrics."""

from flockjax_metrics.accuracy import Accuracy
from flockjax_metrics.connectivity import (
    AlgebraicConnectivity,
    Clusters,
    ClusterSizes,
    LinkedTime,
    MeanDegree,
)
from flockjax_metrics.correlations import CorrelationLength, PairCorrelation, VelocityCorrelation
from flockjax_metrics.flocking import FlockingDiameter, FlockingTime
from flockjax_metrics.fluctuations import NumberFluctuations
from flockjax_metrics.individuals import MeanSquaredDisplacement, Survivors
from flockjax_metrics.milling import Milling
from flockjax_metrics.order import (
    Alignment,
    HeadingDisagreement,
    LeaderError,
    MeanSpeed,
    Polarization,
    TurnRate,
    VelocitySpread,
)
from flockjax_metrics.phases import PhaseOrder, PhaseWave
from flockjax_metrics.smooth import SmoothCollisions, SmoothFlockingTime
from flockjax_metrics.spacing import Collisions, Diameter, Dispersion, MeanDistance, NearestDistance

__all__ = [
    "Accuracy",
    "AlgebraicConnectivity",
    "Alignment",
    "ClusterSizes",
    "Clusters",
    "Collisions",
    "CorrelationLength",
    "Diameter",
    "Dispersion",
    "FlockingDiameter",
    "FlockingTime",
    "HeadingDisagreement",
    "LeaderError",
    "LinkedTime",
    "MeanDegree",
    "MeanDistance",
    "MeanSpeed",
    "MeanSquaredDisplacement",
    "Milling",
    "NearestDistance",
    "NumberFluctuations",
    "PairCorrelation",
    "PhaseOrder",
    "PhaseWave",
    "Polarization",
    "SmoothCollisions",
    "SmoothFlockingTime",
    "Survivors",
    "TurnRate",
    "VelocityCorrelation",
    "VelocitySpread",
]
