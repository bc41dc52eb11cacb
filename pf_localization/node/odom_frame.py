"""Where /tf has the robot in the odometry frame, which map -> odom must fit.

That need not be where our odometry has it: a local EKF may publish the transform, and a twist has
no frame at all. So /tf is read, until it has proved to hold the odometry's own poses.
"""

import math
from collections import deque
from contextlib import suppress

from tf2_msgs.msg import TFMessage

from pf_localization.config.settings import ODOMETRY
from pf_localization.estimator.records import Estimate
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.records import Odometry
from pf_localization.node import cdr
from pf_localization.node.decoding import decoded
from pf_localization.node.entities import Entities
from pf_localization.node.inputs import Subscriber
from pf_localization.pipeline.pipeline import Input, Pipeline
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_PATIENCE = 2 * SECOND  # for another node's odom -> base
_SAME = 1e-5  # metres or radians
_PROOF = 2.0  # metres of driving over which the two must be the same
_KEPT = 200


class OdomFrame:
    """Listens to /tf without waking the node."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self._pipeline, settings = pipeline, pipeline.settings
        source = Input(ODOMETRY, "/tf", ("tf2_msgs/msg/TFMessage",))
        self._listener: Subscriber | None = Subscriber(source, entities, pipeline.health, None)
        self._ours = cdr.transform(0, settings.map_frame, settings.odom_frame, cdr.IDENTITY)
        self._heard: deque[Odometry] = deque(maxlen=_KEPT)
        self._own: deque[Estimate] = deque(maxlen=_KEPT)
        self._same_from: Transform | None = None
        self._missed_since = 0

    def base_at(self, estimate: Estimate) -> Transform | None:
        """Return the base in the odometry frame at a new estimate's stamp; None if unknown."""
        if self._listener is None:
            return estimate.odometry
        self._missed_since = self._missed_since or estimate.stamp
        is_absent = not self._heard and estimate.stamp - self._missed_since > _PATIENCE
        if not (is_absent and estimate.stamp // SECOND == self._own[-1].stamp // SECOND):
            self._listen(self._listener)  # once a second, for a transform that has never come
        self._own.append(estimate)
        stamp, track = estimate.stamp, self._pipeline.localizer.track
        known = next((one for one in reversed(self._heard) if one.stamp <= stamp), None)
        if known is None or stamp - known.stamp > self._pipeline.settings.max_delay * SECOND:
            return self._without_tf(estimate)
        self._missed_since = 0
        if not self._is_own(known):
            self._same_from = None
            return known.pose.then(track.at(known.stamp).step_to(track.at(stamp)).delta)
        self._same_from = self._same_from or known.pose
        if math.dist(self._same_from.position, known.pose.position) > _PROOF:
            self._listener.unsubscribe()
            self._listener = None
        return estimate.odometry

    def _listen(self, listener: Subscriber) -> None:
        """Decoding is dear, so it is kept for what names the odometry frame and is not ours."""
        name = self._pipeline.settings.odom_frame.encode()
        for _, data in listener.take():
            if name in data and not cdr.is_same_link(data, self._ours):
                with suppress(Unusable):
                    self._heard += self._pipeline.odometry.on_tf(decoded(data, TFMessage))

    def _is_own(self, known: Odometry) -> bool:
        own = next((one for one in reversed(self._own) if one.stamp <= known.stamp), None)
        if own is None or own.stamp != known.stamp or own.odometry is None:
            return False
        return max(own.odometry.towards(known.pose).extent()) < _SAME

    def _without_tf(self, estimate: Estimate) -> Transform | None:
        pipeline = self._pipeline
        if not pipeline.odometry.integrates:
            return estimate.odometry
        if 0 <= estimate.stamp - self._missed_since < _PATIENCE:
            return None
        pipeline.health.note(
            ODOMETRY,
            "no odom tf",
            f"nothing publishes {pipeline.settings.odom_frame} -> {pipeline.settings.base_frame} "
            "on /tf, so the map is not joined to the robot. Set publish_odom_tf: true.",
        )
        return None if self._heard else estimate.odometry
