"""Start a belief: about a guess, or from whatever could explain one measurement."""

from collections.abc import Mapping, Sequence

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator import seeding
from pf_localization.estimator.assembly import Assembly, ModelClasses
from pf_localization.estimator.belief import Belief
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry.transforms import Quaternion, Transform
from pf_localization.motion.records import Odometry
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.layout import Learned


class Starter:
    """Gives each new belief models of its own. `odometry` is the latest, at the track's end."""

    def __init__(self, settings: Settings, classes: ModelClasses) -> None:
        self.settings = settings
        self.is_mirrored = False  # whether the sensed turns have been found to have the wrong sign
        self._classes = classes
        self._rng = np.random.Generator(np.random.SFC64(settings.seed))

    @property
    def height(self) -> float:
        """Where the base is taken to be until something says otherwise."""
        return self.settings.initial_pose.z if self.settings.initial_pose else 0.0

    def about(
        self,
        guess: PoseGuess,
        calibration: Mapping[str, Learned],
        track: Track,
        odometry: Odometry | None,
    ) -> Belief:
        """Return a belief about a guess of where the robot is now."""
        settings, models = self.settings, self._models()
        count = settings.search_particles if models.finds_position else settings.particles
        attitude = self._attitude(track, track.end, odometry)
        poses = seeding.around(guess, count, settings.motion.is_3d, attitude, self._rng)
        return Belief(settings, models, poses, track.end, calibration, self._rng)

    def explaining(
        self, measurements: Sequence[Measurement], track: Track, odometry: Odometry | None
    ) -> Belief:
        """Return a belief that covers every pose at which any of some measurements was taken.

        It rests at the last of them, and has weighed all the others.
        """
        models, point = self._models(), track.at(measurements[-1].stamp)
        count, columns = -(-self.settings.search_particles // len(measurements)), []
        for stamp, name, reading, mount in measurements:
            then = track.at(stamp)
            attitude = self._attitude(track, then, odometry)
            anywhere = seeding.any_heading(count, self.height, attitude, self._rng)
            seeds = models.sensors[name].seed(reading, mount, anywhere, self._rng)
            moved = Transform(seeds.position, seeds.orientation).then(then.step_to(point).delta)
            columns.append(np.broadcast_arrays(*moved.position, *moved.orientation))
        x, y, z, *turns = np.hstack(columns)[:, : self.settings.search_particles]
        poses = Transform((x, y, z), tuple(turns))
        belief = Belief(self.settings, models, poses, point, {}, self._rng, seeded_by=name)
        for earlier in measurements[:-1]:
            belief.weigh(earlier, track)
        return belief

    def _models(self) -> Assembly:
        models = Assembly(self.settings, self._classes)
        models.motion.is_mirrored = self.is_mirrored
        return models

    def _attitude(
        self, track: Track, point: TrackPoint, odometry: Odometry | None
    ) -> Quaternion | None:
        """Return the orientation that 3-D odometry had at a point, whose tilt can be believed."""
        if odometry is None or not self.settings.motion.is_3d:
            return None
        return odometry.pose.then(track.end.step_to(point).delta).orientation
