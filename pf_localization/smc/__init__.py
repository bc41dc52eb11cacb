"""Sequential Monte Carlo on a state of any dimension. It knows nothing of robots.

A cloud is an (N, d) array of particles with (N,) weights. `filter.py` holds the textbook loop;
the other modules hold one refinement each.
"""

from pf_localization.smc.filter import ParticleFilter
from pf_localization.smc.linear import LinearMotion, LinearSensor
from pf_localization.smc.noise import Gaussian
from pf_localization.smc.regularisation import Regulariser

__all__ = ["Gaussian", "LinearMotion", "LinearSensor", "ParticleFilter", "Regulariser"]
