"""The built-in models, one to a file.

v is an agent's velocity, u its unit velocity and theta its heading. The offset to a neighbor has
the length r and the direction e. Sums run over the agent's n neighbors, N is the size of the flock,
and wrap maps an angle to [-pi, pi).

- `heading_average`, `relative_angle`, `laplacian`, `chiral_vicsek` and `gautrais` work on angles,
  and are refused in 3D.
- The first three of those, `vicsek`, `boids`, `velocity_matching`, `predator` and `prey` make the
  same change in each update, whatever `dt` is.
- `max_turn` is applied last, after the noise.

The tests compare each model with a closed form, or with its equations written out in NumPy. Only
the models of the five reproduced papers were checked against a paper's text. The others say what
they were checked against, if anything.
"""

from flockjax_models.active_brownian import ActiveBrownian
from flockjax_models.boids import Boids
from flockjax_models.chiral_vicsek import ChiralVicsek
from flockjax_models.couzin import Couzin
from flockjax_models.cucker_smale import CuckerSmale
from flockjax_models.dorsogna import Dorsogna
from flockjax_models.gautrais import Gautrais
from flockjax_models.geodesic import Geodesic
from flockjax_models.heading_average import HeadingAverage
from flockjax_models.informed import Informed
from flockjax_models.laplacian import Laplacian
from flockjax_models.neural_policy import NeuralPolicy
from flockjax_models.olfati_saber import OlfatiSaber
from flockjax_models.predator import Predator
from flockjax_models.prey import Prey
from flockjax_models.relative_angle import RelativeAngle
from flockjax_models.social import Social
from flockjax_models.swarmalator import Swarmalator
from flockjax_models.vasarhelyi import Vasarhelyi
from flockjax_models.velocity_matching import VelocityMatching
from flockjax_models.vicsek import Vicsek
from flockjax_models.vision import Vision

__all__ = [
    "ActiveBrownian",
    "Boids",
    "ChiralVicsek",
    "Couzin",
    "CuckerSmale",
    "Dorsogna",
    "Gautrais",
    "Geodesic",
    "HeadingAverage",
    "Informed",
    "Laplacian",
    "NeuralPolicy",
    "OlfatiSaber",
    "Predator",
    "Prey",
    "RelativeAngle",
    "Social",
    "Swarmalator",
    "Vasarhelyi",
    "VelocityMatching",
    "Vicsek",
    "Vision",
]
