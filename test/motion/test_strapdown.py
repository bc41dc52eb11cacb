"""Preintegration and the strapdown model, alone and in the real filter, against exact paths."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pf_localization.config.loading import settings_from
from pf_localization.estimator.records import PoseGuess
from pf_localization.estimator.starting import Starter
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.inertial import track as track_module
from pf_localization.motion.inertial.kinematics import FORCE_BIAS, GYRO_BIAS, VELOCITY
from pf_localization.motion.inertial.preintegration import GRAVITY
from pf_localization.motion.inertial.track import InertialTrack
from pf_localization.motion.records import ImuSample
from pf_localization.sensors.imu import IMU
from pf_localization.support import SECOND

VALUES = {"motion.model": "inertial", "sensors.imu.type": "imu", "sensors.imu.topic": "imu"}
UP = np.array([0.0, 0.0, GRAVITY])


class Path:
    """A base on a helix, which turns at a constant rate about an axis of its own."""

    def __init__(self, rate, lever=(0.0, 0.0, 0.0), radius=2.0):
        self.rate, self.lever, self.radius = np.array(rate, float), np.array(lever), radius

    def attitude(self, t):
        return Rotation.from_euler("z", 0.7) * Rotation.from_rotvec(self.rate * t)

    def position(self, t):
        return self.radius * np.array([math.cos(t), math.sin(t), 0.2 * t])

    def velocity(self, t):
        """Of the IMU."""
        swing = self.attitude(t).apply(np.cross(self.rate, self.lever))
        return self.radius * np.array([-math.sin(t), math.cos(t), 0.2]) + swing

    def force(self, t):
        acceleration = -self.radius * np.array([math.cos(t), math.sin(t), 0.0])
        inwards = np.cross(self.rate, np.cross(self.rate, self.lever))
        return self.attitude(t).inv().apply(acceleration + UP) + inwards

    def track(self, seconds, hertz=200, biases=(0.0, 0.0)):
        track = InertialTrack(settings_from(VALUES).motion, 100 * SECOND)
        for t in np.arange(round(seconds * hertz) + 1) / hertz:
            sensed = (self.rate + biases[0]).tolist(), (self.force(t) + biases[1]).tolist()
            track.integrate(ImuSample(stamp(t), "imu", *map(tuple, sensed), tuple(self.lever)))
        return track


def stamp(t):
    return round((1 + t) * SECOND)


def started(path, track, values=None, biases=(0.0, 0.0)):
    """Return a filter whose particles are all at the true state."""
    given = settings_from(VALUES | {"particles": 10} | (values or {}))
    starter = Starter(given, {"imu": IMU.model}, track, np.random.default_rng(0))
    guess = PoseGuess(Transform(), np.zeros((6, 6)))
    filter_ = starter.about(guess, track.at(stamp(0)), starter.model(), {})
    state, attitude = filter_.state, path.attitude(0)
    pose = Transform(tuple(path.position(0)[:, None]), tuple(attitude.as_quat()))
    columns, _, state.chart = state.model.motion.place(pose)
    columns[:, VELOCITY] = path.velocity(0)
    columns[:, GYRO_BIAS], columns[:, FORCE_BIAS] = (attitude.apply(b * np.ones(3)) for b in biases)
    state.cloud.particles[:, :15], state.cloud.kalman_covariance[:] = columns, 0.0
    filter_.review()
    return filter_


def errors(pose, path, t):
    turn = Rotation.from_quat(pose.orientation) * path.attitude(t).inv()
    return math.dist(pose.position, path.position(t)), turn.magnitude()


def follow(filter_, track, seconds):
    for t in np.arange(0.01, seconds, 0.01):
        filter_.predict(track.at(stamp(t)))
    state, (pose, _, mean) = filter_.state, filter_.estimate()
    step = state.model.motion.increment(state.anchor, track.at(stamp(seconds)))
    return state.model.motion.carry_on(pose, mean, step), step


QUIET = {"motion.accelerometer_noise": 0.0, "sensors.imu.rate_noise": 0.0}


@pytest.mark.parametrize(
    "path",
    [Path((0, 0, 1)), Path((0.4, -0.3, 0.8), lever=(0.3, -0.2, 0.1)), Path((0.2, 2.5, 0.0))],
    ids=["a turn", "tumbling, with a lever arm", "two loops"],
)
def test_the_filter_follows_an_exact_path_for_five_seconds(path):
    track = path.track(5.0)
    filter_ = started(path, track, QUIET)
    pose, step = follow(filter_, track, 5.0)
    metres, radians = errors(pose, path, 5.0)
    assert metres < 0.02 and radians < 1e-3
    state = filter_.state
    twist = state.model.motion.twist(
        filter_.estimate().state, track.twist(stamp(5)), state.chart, step
    )
    of_base = path.attitude(5).inv().apply(path.velocity(5)) - np.cross(path.rate, path.lever)
    assert twist.linear == pytest.approx(of_base, abs=0.01)
    assert twist.angular == pytest.approx(path.rate, abs=1e-4)


def moved_once(path, seconds, hertz=200, biases=(0.0, 0.0), known=True):
    track = path.track(seconds, hertz, biases)
    state = started(path, track, biases=biases if known else (0.0, 0.0)).state
    motion = state.model.motion
    moved = motion.move(
        state.cloud.particles, state.chart, motion.increment(state.anchor, track.end)
    )
    return errors(motion.pose_of(moved[0], state.chart), path, seconds)


def test_the_error_falls_with_the_square_of_the_interval():
    coarse, fine = (moved_once(Path((0.4, -0.3, 0.8)), 1.0, hertz)[0] for hertz in (25, 100))
    assert coarse / fine == pytest.approx(16, rel=0.05)


def test_a_particles_biases_are_taken_out_of_the_shared_increment():
    path, biases = (
        Path((0.4, -0.3, 0.8)),
        (np.array([0.03, -0.05, 0.02]), np.array([0.2, 0.1, -0.3])),
    )
    left, whole = (moved_once(path, 0.5, biases=biases, known=known) for known in (True, False))
    assert whole[0] > 0.03 and whole[1] > 0.02
    assert left[0] < 0.02 * whole[0] and left[1] < 0.02 * whole[1]


@pytest.fixture(scope="module")
def short_epochs():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(track_module, "_EPOCH", 1.1)
        track = Path((0.4, -0.3, 0.8)).track(2.0)
    assert track.end.inertial.epoch == 1
    return track


@settings(max_examples=40, deadline=None, derandomize=True)
@given(times=st.tuples(*[st.floats(0, 2)] * 3))
def test_increments_compose_in_any_order_and_across_epochs(short_epochs, times):
    a, b, c = (short_epochs.at(stamp(t)).inertial for t in times)
    whole, parts = a.increment_to(c), a.increment_to(b).then(b.increment_to(c))
    assert parts.seconds == pytest.approx(times[2] - times[0], abs=1e-8)
    assert parts.terms == pytest.approx(whole.terms, abs=1e-9)
    assert parts.turn == pytest.approx(whole.turn, abs=1e-12)


def test_a_step_back_in_time_undoes_a_step_and_changes_nothing_else():
    path = Path((0.4, -0.3, 0.8), lever=(0.3, -0.2, 0.1))
    state = started(path, track := path.track(0.5)).state
    motion, before = state.model.motion, state.cloud.particles.copy()
    there = motion.move(
        state.cloud.particles, state.chart, motion.increment(state.anchor, track.end)
    )
    back = motion.move(there, state.chart, motion.increment(track.end, state.anchor))
    assert abs(there - before[:, : motion.size]).max() > 0.5
    assert back == pytest.approx(before[:, : motion.size], abs=1e-9)
    assert (state.cloud.particles == before).all()


def test_the_variance_at_rest_grows_as_the_textbook_says():
    """σ² = qₐ t³/3 + g² q_g t⁵/20 across, and qₐ t³/3 upwards."""
    path, values = Path((0, 0, 0), radius=0.0), {"self_calibration": False, "particles": 3000}
    filter_ = started(path, track := path.track(6.0, 20), values)
    follow(filter_, track, 6.0)
    t = (filter_.state.anchor.stamp - stamp(0)) / SECOND
    upwards, walk = 0.02**2 * t**3 / 3, 0.005**2 * t**5 / 20
    across = upwards + walk + GRAVITY**2 * 0.003**2 * t**5 / 20
    variances = filter_.estimate().covariance.diagonal()[:3]
    assert variances == pytest.approx([across, across, upwards + walk], rel=0.08)


def test_one_covariance_serves_every_heading():
    """Tilt and biases are held in the map's axes, so they act alike at any heading."""
    path = Path((0, 0, 0.8))
    state = started(path, track := path.track(0.3)).state
    motion, step = state.model.motion, state.model.motion.increment(state.anchor, track.end)
    jacobians = []
    for yaw in (0.0, 2.0):
        reference = state.cloud.particles[0].copy()
        reference[3] = yaw
        transition = motion.predict(reference[None], reference, state.chart, step)[1]
        jacobians.append(transition.jacobian[np.ix_([0, 1, 6, 7], [4, 5, 9, 10, 12, 13])])
    assert abs(jacobians[0]).max() > 2
    assert jacobians[0] == pytest.approx(jacobians[1], abs=1e-3)
