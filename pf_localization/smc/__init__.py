"""Sequential Monte Carlo on a state of any dimension. It knows nothing of robots.

A cloud is an (N, d) array of particles with (N,) weights. `filter.py` holds the textbook loop;
the other modules hold one refinement each.
"""

from .filter import ParticleFilter
from .linear import LinearMotion, LinearSensor
from .noise import Gaussian
from .regularisation import Regulariser

__all__ = ["Gaussian", "LinearMotion", "LinearSensor", "ParticleFilter", "Regulariser"]
