"""Start a belief: about a guess, or from whatever could explain one measurement."""

from collections.abc import Mapping

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator import seeding
from pf_localization.estimator.assembly import Assembly, ModelClasses
from pf_localization.estimator.belief import Belief
from pf_localization.estimator.records import PoseGuess
from pf_localization.geometry.transforms import Quaternion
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
        self, measurement: Measurement, track: Track, odometry: Odometry | None
    ) -> Belief:
        """Return a belief that covers every pose at which a measurement could have been taken."""
        stamp, name, reading, mount = measurement
        models, point = self._models(), track.at(stamp)
        count, attitude = self.settings.search_particles, self._attitude(track, point, odometry)
        anywhere = seeding.any_heading(count, self.height, attitude, self._rng)
        poses = models.sensors[name].seed(reading, mount, anywhere, self._rng)
        return Belief(self.settings, models, poses, point, {}, self._rng, seeded_by=name)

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
