"""Put a question to the map: where does this reading fit? The answer comes later."""

import math
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.hypotheses.places import (
    in_plane,
)
from pf_localization.estimator.starting import Starter
from pf_localization.estimator.state_model import StateModel
from pf_localization.geometry.poses import IN_PLANE
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Twist
from pf_localization.motion.track import TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.matching import Fit, Matcher, Places, Region
from pf_localization.smc.arrays import Floats
from pf_localization.support.background import Runner

REACH = 4.0  # sigmas of a wide hypothesis that are searched
GOOD = 0.8  # of a perfect score: nine beams in ten on a wall
_NEARBY = 10.0  # metres that are searched first, since a near place needs less to win
_NO_FIT = Fit(0.0, 0.0, 0.0)


@dataclass
class Search:
    """A question that has been put, with what was known then."""

    answer: "Future[Places]"
    measurement: Measurement
    point: TrackPoint
    assumed: frozenset[Mistake]
    parent: Hypothesis | None = None
    fit: Fit = _NO_FIT  # the parent's
    doubt: float = 0.0  # the log odds that the parent was wrong
    centre: Floats = field(default_factory=lambda: np.zeros(3))
    covariance: Floats = field(default_factory=lambda: np.eye(3))
    is_patient: bool = False
    on_trial: list[frozenset[Mistake]] = field(default_factory=list)  # which share its answer
    missed: list[Measurement] = field(default_factory=list)


class Asker:
    """Starts the searches of one sensor."""

    def __init__(self, starter: Starter, matcher: Matcher, runner: Runner) -> None:
        self._starter, self._matcher, self._runner = starter, matcher, runner

    def about(
        self, parent: Hypothesis, measurement: Measurement, fit: Fit, is_far: bool, is_all: bool
    ) -> Search:
        """Search near a hypothesis, and if `is_far` then further; or all at once."""
        state, covariance = parent.filter.state, parent.filter.estimate().covariance
        pose = parent.pose_at(self._starter.track.at(measurement.stamp))
        x, y, yaw = centre = in_plane(pose)[0]
        covariance, region = covariance[IN_PLANE], Region(x, y, yaw, _NEARBY)
        if fit.is_wide:
            radius = REACH * math.sqrt(max(covariance[0, 0], covariance[1, 1]))
            region = Region(x, y, yaw, radius, REACH * math.sqrt(covariance[2, 2]))
        search = self.ask(measurement, state.model, None if is_all else region, is_far, pose)
        search.parent, search.fit, search.centre, search.covariance = (
            parent,
            fit,
            centre,
            covariance,
        )
        return search

    def ask(
        self,
        measurement: Measurement,
        model: StateModel,
        region: Region | None,
        is_far: bool,
        base: Transform | None = None,
    ) -> Search:
        """Search a region, or all the map, under some mistakes."""
        track, (_, _, reading, mount) = self._starter.track, model.mended(measurement)
        point, senses_motion = track.at(measurement.stamp), model.motion.senses_motion
        twist = model.motion.as_mended(track.twist(point.stamp)) if senses_motion else Twist()
        look = partial(
            self._matcher.search, reading, mount, base or self._starter.standing(point), twist
        )
        return Search(
            self._runner(partial(_near_then_far, look, region, is_far)),
            measurement,
            point,
            model.mistakes,
        )


def _near_then_far(look: partial, region: Region | None, is_far: bool) -> Places:
    """Search a region, and then all the map unless no far place could do much better."""
    near: Places = look(region)
    if region is None or not is_far or near.scores.max(initial=0.0) > GOOD * near.perfect:
        return near
    far: Places = look(None)
    both = [
        np.broadcast_arrays(*each.poses.position, *each.poses.orientation, each.scores)
        for each in (near, far)
    ]
    rows = np.hstack(both)
    x, y, z, *turns, scores = rows[:, np.argsort(-rows[-1], kind="stable")]
    return Places(Transform((x, y, z), tuple(turns)), scores, far.perfect)
