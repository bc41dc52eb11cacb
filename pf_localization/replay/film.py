"""What a bag for a viewer needs beyond the rows: whole covariances, and clouds at a steady rate."""

import math
from dataclasses import dataclass, field

import numpy as np

from pf_localization.estimator.records import Estimate
from pf_localization.pipeline.localizer import Localizer
from pf_localization.smc.arrays import Floats
from pf_localization.support import SECOND

CLOUD_PERIOD = 0.5  # seconds
CLOUD_SIZE = 200


@dataclass
class Film:
    """It grows with the run, so it is only kept on request."""

    covariances: list[Floats] = field(default_factory=list)  # (6, 6) for each row
    # By row, (n, 7): position less the row's, which single precision can hold, and orientation.
    clouds: dict[int, np.ndarray] = field(default_factory=dict)
    _next_cloud: float = -math.inf

    def add(self, estimate: Estimate, localizer: Localizer) -> None:
        """Take the estimate of the next row."""
        if estimate.stamp >= self._next_cloud and (cloud := localizer.cloud()) is not None:
            self._next_cloud = estimate.stamp + round(0.99 * CLOUD_PERIOD * SECOND)
            # A PoseArray has no weights, so the particles are drawn by theirs.
            comb = (np.arange(CLOUD_SIZE) + 0.5) / CLOUD_SIZE
            drawn = np.searchsorted(np.cumsum(cloud.weights)[:-1], comb)
            poses = [cloud.positions[drawn] - estimate.pose.position, cloud.orientations[drawn]]
            self.clouds[len(self.covariances)] = np.hstack(poses).astype(np.float32)
        self.covariances.append(estimate.covariance)
