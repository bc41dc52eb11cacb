"""How many particles a cloud needs."""

import math

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.motion.base import MotionModel
from pf_localization.smc import ParticleFilter, kld

_SEARCH_FACTOR = 4  # times `particles`, at least, while searching
_KLD_ANGLE = math.radians(10)


def wanted_count(
    cloud: ParticleFilter, motion: MotionModel, settings: Settings, searching: bool
) -> int:
    """Return the count by KLD sampling, within the limits for a search or for tracking."""
    least, most = settings.min_particles or settings.particles, settings.particles
    if searching:
        least, most = _SEARCH_FACTOR * settings.particles, settings.search_particles
    if least >= most:
        return most
    bins = np.full(motion.shape, settings.filter.kld_bin)
    bins[motion.shape_angles] = _KLD_ANGLE
    likely = cloud.particles[cloud.weights > 0.1 / len(cloud.weights), : motion.shape]
    wanted = kld.required_count(kld.occupied_bins(likely, bins), settings.filter.kld_error)
    return min(max(wanted, least), most)
