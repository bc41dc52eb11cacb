"""When a cloud has to move, how much of its noise to draw, and how many particles it needs."""

import math

import numpy as np

from pf_localization.estimator.state import State
from pf_localization.motion.track import TrackPoint
from pf_localization.smc import kld
from pf_localization.smc.arrays import Floats

_LONGEST_STEP = (0.5, 1.0, 0.3)  # seconds, metres and radians over which a step stays linear
# For a measurement it moves once the noise of the way would be this share of its variance, but
# within these seconds in motion. Until then that noise is left out of the comparison.
_TELLING_NOISE, _MEASURED_STEP = 0.1, (0.09, 0.35)
_PARKED_STEP = 0.1  # metres or radians that a parked robot's odometry may jitter
_DRAW_EVERY = 1.0  # seconds in motion
_DRAWN_SHARE = 0.3  # of the position's variance. More would add Monte Carlo error, and no insight.
_LINEAR_HEADING = 0.2  # radians of standard deviation that may stay undrawn
_FORGET_EVERY = 5.0  # seconds in motion: calibrations change far more slowly
_SEARCH_FACTOR = 4  # times `particles`, at least, while searching
_KLD_ANGLE = math.radians(10)


class Schedule:
    """Remembers when one filter last did each of the things that it need not always do."""

    def __init__(self, start: TrackPoint) -> None:
        self._forgot = self._drew = start.moving_seconds
        self._noise: tuple[list[float], float] = [], 0.0  # of the last move, and its seconds

    def is_move_due(self, state: State, point: TrackPoint, to_measure: bool) -> bool:
        """Tell whether the way to a point is too long or too noisy to be taken as a rigid step."""
        anchor = state.anchor
        if point.stamp < anchor.stamp:
            return False
        moving = point.moving_seconds - anchor.moving_seconds
        distance, turn = anchor.pose.extent_to(point.pose)
        if moving <= 0:
            return max(distance, turn) > _PARKED_STEP
        seconds, metres, radians = _LONGEST_STEP
        is_long = moving >= seconds or distance > metres or turn > radians
        return is_long or (to_measure and self._is_noise_telling(state, moving))

    def moved(self, noise: Floats, seconds: float) -> None:
        """Note the covariance that a move of so many seconds has added."""
        self._noise = noise.diagonal().tolist(), seconds

    def take_draw(self, point: TrackPoint) -> bool:
        """Tell whether it is time to draw, and note that it will be done."""
        if is_due := point.moving_seconds - self._drew >= _DRAW_EVERY:
            self._drew = point.moving_seconds
        return is_due

    def take_forgetting(self, point: TrackPoint) -> float:
        """Return the seconds for which the calibration is now to be forgotten, or 0."""
        if (seconds := point.moving_seconds - self._forgot) <= _FORGET_EVERY:
            return 0.0
        self._forgot = point.moving_seconds
        return seconds

    def _is_noise_telling(self, state: State, moving: float) -> bool:
        (least, most), (noises, seconds) = _MEASURED_STEP, self._noise
        if not least <= moving < most or seconds <= 0:
            return moving >= least
        pairs = zip(noises, state.cloud.kalman_covariance.diagonal().tolist(), strict=False)
        return any(noise * moving > _TELLING_NOISE * total * seconds for noise, total in pairs)


def share_to_draw(state: State, total: Floats) -> float:
    """Return how much of the Kalman variance to draw, given the pose's (6, 6) total covariance."""
    if state.faults:  # the end of a fault is a Kalman step, which needs that variance
        return 0.0
    kalman, heading = state.cloud.kalman_covariance, state.model.motion.heading
    undrawn = kalman[0, 0] + kalman[1, 1] + 1e-300
    share = 1 - (1 - _DRAWN_SHARE) * (total[0, 0] + total[1, 1]) / undrawn
    if heading is not None:
        share = max(share, 1 - _LINEAR_HEADING**2 / (kalman[heading, heading] + 1e-300))
    return float(share)


def wanted_count(state: State) -> int:
    """Return the count by KLD sampling, within the limits for a search or for tracking."""
    cloud, motion, settings = state.cloud, state.model.motion, state.model.settings
    least, most = settings.min_particles or settings.particles, settings.particles
    if state.searching:
        least, most = _SEARCH_FACTOR * settings.particles, settings.search_particles
    if state.aligning:
        most = settings.particles
    most = min(most, state.most_particles or most)
    if least >= most:
        return most
    bins = np.full(motion.shape, settings.filter.kld_bin)
    bins[motion.shape_angles] = _KLD_ANGLE
    likely = cloud.particles[cloud.weights > 0.1 / len(cloud.weights), : motion.shape]
    wanted = kld.required_count(kld.occupied_bins(likely, bins), settings.filter.kld_error)
    return min(max(wanted, least), most)
