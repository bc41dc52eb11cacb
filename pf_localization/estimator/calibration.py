"""Read the calibration off a cloud."""

import math

from pf_localization.estimator.assembly import Assembly
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Learned
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import FIXED

_LONGEST_LEAD = 0.1  # seconds: a latency beyond twice this is the sensor's own


def learned(models: Assembly, cloud: MarginalisedFilter) -> dict[str, Learned]:
    """Return the calibration. A `_noise` is a sensor's error as a multiple of its claim."""
    particles = cloud.particles[:, : models.calibrated]
    means = cloud.weights @ particles
    variances = cloud.weights @ (particles - means) ** 2 + cloud.shared.diagonal()[: len(means)]
    found = models.layout.learned(means, variances)
    factors, sigmas = cloud.levels.factors.tolist(), cloud.levels.sigmas().tolist()
    for name, level in models.motion.levels.items():
        if level != FIXED:
            found[name] = Learned(math.log(factors[level]) / 2, sigmas[level] / 2)
    for sensor, errors in models.errors.items():
        found |= {f"{sensor}.{k}": v for k, v in errors.learned(cloud.levels, sigmas).items()}
    return found


def lead(models: Assembly, state: Floats) -> tuple[float, float]:
    """Return the seconds by which the odometry runs ahead of the robot, and their sigma.

    A latency is a difference of two clocks. A receiver's is its own; beside a local sensor, the
    odometry is as likely to be the one that is off.
    """
    share = models.motion.settings.lead_share
    latencies = [
        latency.of(state)
        for name, latency in models.latencies.items()
        if latency.column and (share is not None or models.sensors[name].errs_with_place)
    ]
    latency = sum(latencies) / max(len(latencies), 1)
    if share is not None:
        return share * latency, 0.0
    seconds = min(max(latency / 2, -_LONGEST_LEAD), _LONGEST_LEAD)
    return seconds, abs(seconds)
