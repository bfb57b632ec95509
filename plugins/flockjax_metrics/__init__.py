"""The built-in metrics.

They see the true state, without delay, and leave out removed agents. With none left, those that
count are 0 and the others NaN.

In a periodic space, distances take the short way around. A flock that spans over half the box
therefore has a smaller `dispersion`, `diameter` and `mean_distance` than in open space.

In the neighbor graph, two agents are linked if either perceives the other, with the larger of the
two weights. The links are those that the next update will see.

A metric that reads an entry of the memory leaves out a species that lacks it, and is NaN for that
species alone. If no model keeps the entry, the run is refused.
"""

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
