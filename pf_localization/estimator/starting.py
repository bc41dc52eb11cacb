"""Start a filter: about a guess, or from whatever could explain some measurements."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pf_localization.config.settings import Settings
from pf_localization.estimator import calibration, seeding
from pf_localization.estimator.filter import Filter
from pf_localization.estimator.records import PoseGuess
from pf_localization.estimator.state import State
from pf_localization.estimator.state_model import ModelClasses, StateModel
from pf_localization.geometry.placement import Placement
from pf_localization.geometry.transforms import NO_ROTATION, Quaternion, Transform
from pf_localization.motion.mistakes import Mistake
from pf_localization.motion.records import Odometry
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.smc.layout import Learned

_GAUSSIAN_GUESS = 0.5, 0.2  # sigmas of position and heading, within which one linearisation holds


class Starter:
    """Gives each new filter models of its own. `odometry` is the latest, at the track's end."""

    def __init__(
        self, settings: Settings, classes: ModelClasses, track: Track, rng: np.random.Generator
    ) -> None:
        self.settings, self.track = settings, track
        self.odometry: Odometry | None = None
        self.placement = Placement(settings.map_yaw or 0.0)  # from which new filters go on
        self._classes, self.rng = classes, rng

    @property
    def height(self) -> float:
        """Where the base is taken to be until something says otherwise."""
        return self.settings.initial_pose.z if self.settings.initial_pose else 0.0

    def model(self, mistakes: Iterable[Mistake] = ()) -> StateModel:
        """Return the models for one filter."""
        return StateModel(self.settings, self._classes, mistakes, self.placement)

    def standing(self, point: TrackPoint) -> Transform:
        """Return the height and the tilt that the base is known to have without any hypothesis."""
        return Transform((0.0, 0.0, self.height), self._attitude(point) or NO_ROTATION)

    def about(
        self,
        guess: PoseGuess,
        point: TrackPoint,
        model: StateModel,
        known: Mapping[str, Learned],
        is_gaussian: bool = False,
    ) -> Filter:
        """Return a filter about a guess of where the robot was at a point of the track."""
        settings, attitude, spread = self.settings, self._attitude(point, model), None
        x, y, _, _, _, yaw = np.sqrt(guess.covariance.diagonal()).tolist()
        count = settings.search_particles if model.finds_position else settings.particles
        if is_gaussian or (max(x, y) <= _GAUSSIAN_GUESS[0] and yaw <= _GAUSSIAN_GUESS[1]):
            count, spread = settings.min_particles or settings.particles, np.zeros((6, 6))
            spread[seeding.GUESSED] = guess.covariance[seeding.GUESSED]
            spread[3, 3] = spread[4, 4] = seeding.TILT_SIGMA**2 * (attitude is not None)
            poses = seeding.at(guess.pose, count, attitude)
        else:
            poses = seeding.around(guess, count, settings.motion.is_3d, attitude, self.rng)
        state = State.at(poses, point, model, self._own_rng(), known, spread)
        state.lacks_heading = model.motion.is_inertial and yaw > np.pi
        calibration.restore(state, known)
        return _reviewed(state)

    def explaining(
        self, measurements: Sequence[Measurement], model: StateModel, count: int
    ) -> Filter:
        """Return a filter that covers every pose at which any of some measurements was taken.

        It rests at the last of them, and has yet to be updated with them.
        """
        track, rng, columns = self.track, self._own_rng(), []
        point = track.at(measurements[-1].stamp)
        for stamp, name, reading, mount in map(model.mended, measurements):
            then, share = track.at(stamp), -(-count // len(measurements))
            anywhere = seeding.any_heading(share, self.height, self._attitude(then, model), rng)
            seeds = model.sensors[name].seed(reading, mount, anywhere, rng)
            seeds = Transform(seeds.position, seeds.orientation)
            if model.sensors[name].on_earth:
                seeds = self._in_map(seeds)
            moved = seeds.then(then.step_to(point).delta)
            columns.append(np.broadcast_arrays(*moved.position, *moved.orientation))
        x, y, z, *turns = np.hstack(columns)[:, :count]
        state = State.at(Transform((x, y, z), tuple(turns)), point, model, rng)
        sees_heading = model.sensors[measurements[-1].source].sees_heading
        state.most_particles = count
        state.lacks_heading = model.motion.is_inertial and not sees_heading
        return Filter(state)

    def _in_map(self, seeds: Transform) -> Transform:
        """Take poses on Earth. In 2-D their height is the map's already."""
        position, orientation = self.placement.transform.inverse().then(seeds)
        height = (position if self.settings.motion.is_3d else seeds.position)[2]
        return Transform((*position[:2], height), orientation)

    def _own_rng(self) -> np.random.Generator:
        """A rival's draws leave the leader's as they are."""
        return np.random.Generator(np.random.SFC64(int(self.rng.integers(2**62))))

    def _attitude(self, point: TrackPoint, model: StateModel | None = None) -> Quaternion | None:
        """Return the orientation by 3-D odometry or an IMU at a point. Its tilt is believed."""
        if self.odometry is None or not self.settings.motion.is_3d:
            sensed = self.track.attitude(point)
            return model.motion.standing(sensed) if model and sensed else sensed
        return self.odometry.pose.then(self.track.end.step_to(point).delta).orientation


def _reviewed(state: State) -> Filter:
    started = Filter(state)
    started.review()
    return started
