"""Put a measurement beside a cloud: at its own time, and linearised."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pf_localization.estimator import every_heading
from pf_localization.estimator.placing import Placing
from pf_localization.estimator.records import Summary
from pf_localization.estimator.state import LastReading, State
from pf_localization.estimator.state_model import Mounting
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.poses import Poses
from pf_localization.geometry.transforms import Transform, Vector, add, scaled, subtract
from pf_localization.motion.base import Chart, MotionModel
from pf_localization.motion.constant_velocity import mean_arm
from pf_localization.motion.records import Twist
from pf_localization.motion.track import Track, TrackPoint
from pf_localization.sensors.conversion import Measurement
from pf_localization.sensors.model import Judged, SensorModel, judged
from pf_localization.smc.arrays import Floats
from pf_localization.smc.marginalised import PROBE, differences, with_probes
from pf_localization.support import SECOND
from pf_localization.support.errors import Unusable

_WALK = 1.0  # m/s, where there is no odometry to say


class Sighted(NamedTuple):
    """A measurement as a pure function of the state, which may be called again and again."""

    measurement: Measurement
    point: TrackPoint  # at which it was taken
    model: SensorModel
    motion: MotionModel
    mounting: Mounting
    chart: Chart
    step: Any  # from the state to that point
    velocity: Twist | None  # at which a change of the latency moves that point
    placing: Placing | None = None  # if it is of the Earth
    prepared: Any = None

    def poses(self, states: Floats) -> Poses:
        """Return the base's poses at that time, with the sensor's calibration folded in."""
        (stamp, _, _, mount), shift = self.measurement, None
        if self.velocity is not None:
            late = self.mounting.latency.of(states)
            shift = self.velocity, (stamp - self.point.stamp) / SECOND - late
        poses = self.motion.poses(states, self.chart, self.step, shift)
        poses = self.mounting.folded(poses, states, mount)
        return poses if self.placing is None else self.placing.folded(poses, states)

    def residuals(self, states: Floats) -> Judged:
        """Return z − h(x) for (N, s) states."""
        mount = self.measurement.mount
        return judged(self.model.residuals(self.prepared, mount, self.poses(states), states))


class Observation(NamedTuple):
    """A measurement of m = G k rows at N particles, in units of the sigmas that it claims."""

    residuals: Judged  # as the model gave them
    values: Floats  # (m, N): z − h(xᵢ)
    jacobian: Floats  # (m, d): H = ∂h/∂x, at the reference
    scatter: Floats | None = None  # (m, m): what adds to S because H differs by heading


def point_of(measurement: Measurement, state: State, track: Track) -> TrackPoint:
    """Return where on the track a measurement was really taken, given its learned latency."""
    latency, cloud = state.model.mountings[measurement.source].latency, state.cloud
    if latency.column is None or latency.name in state.held:
        return track.at(measurement.stamp)
    late = float(cloud.weights.dot(latency.of(cloud.particles)))
    return track.at(measurement.stamp - round(SECOND * late))


def sighted(
    measurement: Measurement,
    point: TrackPoint,
    state: State,
    estimate: Callable[[], Summary],
    track: Track,
) -> Sighted:
    """Return a measurement that its sensor's model has prepared."""
    model, name = state.model, measurement.source
    measurement, mounting = model.mended(measurement), model.mountings[name]
    if model.motion.heading is None and measurement.mount.position[:2] != state.chart.lever[:2]:
        measurement = _on_mean_lever(measurement, state, estimate().covariance.item(5, 5))
    velocity = None if mounting.latency.column is None else track.steady_twist(point.stamp)
    if velocity is not None:
        velocity = model.motion.as_mended(velocity)
    step, sensor = model.motion.increment(state.anchor, point), model.sensors[name]
    seen = Sighted(measurement, point, sensor, model.motion, mounting, state.chart, step, velocity)
    if sensor.reads_on_earth(measurement.reading):
        seen = seen._replace(placing=model.placing)
    prior = Expectation(seen, state, estimate, track)
    return seen._replace(prepared=sensor.prepare(measurement.reading, measurement.mount, prior))


def _on_mean_lever(measurement: Measurement, state: State, variance: float) -> Measurement:
    """Shorten the arm from the chart's point to a sensor to its mean.

    The yaw is only the direction of travel, and at rest that may be any.
    """
    position, lever = measurement.mount.position, state.chart.lever
    x, y, _ = add(lever, scaled(subtract(position, lever), mean_arm(variance)))
    return measurement._replace(mount=measurement.mount._replace(position=(x, y, position[2])))


def observe(state: State, seen: Sighted, reference: Floats) -> Observation:
    """Compare a measurement with each particle, and find its Jacobian by finite differences."""
    model, particles = state.model, state.cloud.particles
    residuals = seen.residuals(with_probes(particles, reference[: model.modelled]))
    if not (min(residuals.sigmas.ravel().tolist()) > 0 and math.isfinite(residuals.values.sum())):
        raise Unusable("not finite", "its model gave a residual or a sigma that is no number.")
    count, rows = len(particles), residuals.sigmas.size
    values, scales = residuals.values.reshape(rows, -1), (1 / residuals.sigmas).reshape(rows, 1)
    jacobian = np.zeros((rows, particles.shape[1]))
    if state.aligning:
        jacobian[:, : model.modelled], scatter = every_heading.slope(
            state.cloud,
            model.modelled,
            lambda states: seen.residuals(states).values.reshape(rows, -1),
        )
        return Observation(
            residuals, values[:, :count] * scales, jacobian * -scales, scatter * scales * scales.T
        )
    jacobian[:, : model.modelled] = differences(values, count) * -scales
    if state.draws_pose:  # no one slope holds over the whole cloud for these
        jacobian[:, : model.motion.size] = jacobian[:, model.calibrated : model.modelled] = 0.0
        jacobian[:, seen.mounting.columns + model.placing.columns] = 0.0
    return Observation(residuals, values[:, :count] * scales, jacobian)


class Forecast(NamedTuple):
    """How a reading that was seen from a `reference` state should change as the robot goes on."""

    seen: Sighted
    reference: Floats
    anchor: TrackPoint  # of that state
    last: LastReading | None  # the sensor's reading before

    def change_by(self, track: Track, stamp: int) -> Floats:
        """Return the (G, k) change up to a later measurement's stamp, by dead reckoning."""
        seen, now = self.seen, self.reference[None]
        end, later = stamp + seen.point.stamp - seen.measurement.stamp, now.copy()
        if seen.model.measures_rate and self.last is not None:  # over a span of the same length
            start = self._at(track.at(end - seen.point.stamp + self.last.point.stamp))
            later.T[seen.model.clone] = clone_of(start, now)
        change: Floats = (
            seen.residuals(now).values - self._at(track.at(end)).residuals(later).values
        )
        return change[..., 0]

    def in_map(self, point: Vector) -> Vector:
        """Return a point of the reading in the map."""
        placing = self.seen.placing
        return point if placing is None else placing.frame(self.reference).to_child(point)

    def _at(self, point: TrackPoint) -> Sighted:
        return self.seen._replace(step=self.seen.motion.increment(self.anchor, point))


def clone_of(seen: Sighted, states: Floats) -> Any:
    """Return the sensor's x, y and z and the base's yaw, for each state."""
    poses = seen.poses(states)
    return np.broadcast_arrays(*poses.to_parent(seen.measurement.mount.position), poses.yaw)


class Expectation:
    """The `Prior` that a sensor's model gets. Most models ask nothing, so all of it is lazy."""

    def __init__(
        self, seen: Sighted, state: State, estimate: Callable[[], Summary], track: Track
    ) -> None:
        self._seen, self._state, self._estimate, self._track = seen, state, estimate, track
        self._last = state.last.get(seen.measurement.source)
        self.searching, self.rng = state.searching, state.rng

    @property
    def pose(self) -> Transform:
        """The base's pose by the heaviest peak."""
        return self._moments[0]

    @property
    def covariance(self) -> Floats:
        """The (6, 6) spread about that."""
        return self._moments[1]

    @property
    def moved(self) -> tuple[float, float]:
        """The metres and radians since this sensor's last measurement."""
        if self._last is None:
            return math.inf, math.inf
        step = self._last.point.step_to(self._seen.point)
        senses_motion = self._seen.motion.senses_motion
        return step.delta.extent() if senses_motion else (abs(step.seconds) * _WALK, 0.0)

    @property
    def last_stamp(self) -> int | None:
        """The stamp of that measurement."""
        return None if self._last is None else self._last.stamp

    @property
    def was_measured(self) -> bool:
        """Whether that measurement said anything of the pose."""
        return self._last is not None and self._last.was_measured

    @property
    def last_prepared(self) -> Any:
        """What the sensor's model made of that measurement."""
        return None if self._last is None else self._last.prepared

    @property
    def beacons(self) -> Mapping[str, Vector]:
        """Where this sensor's displaced beacons have turned out to be."""
        found = self._state.beacons.get(self._seen.measurement.source, {})
        return {name: place for name, (place, _) in found.items()}

    @cached_property
    def twist(self) -> Twist | None:
        """The velocity by the odometry, if there is any."""
        motion = self._seen.motion
        if not (motion.senses_motion or (motion.is_inertial and not self.searching)):
            return None
        sensed = self._track.twist(self._seen.point.stamp)
        return motion.twist(self._estimate().state, sensed, self._seen.chart, self._seen.step)

    @cached_property
    def _moments(self) -> tuple[Transform, Floats]:
        seen, state, (pose, covariance, mean) = self._seen, self._state, self._estimate()
        # A match is looked for only near the prior, which so must reach to where a suspect puts it.
        doubt = state.doubt if seen.model.matcher is not None else None
        if seen.mounting.is_held(state.held) and seen.placing is None and doubt is None:
            return seen.motion.carry_on(pose, mean, seen.step), covariance
        # The sensor's own place may be far better known than the base's and the mount apart.
        size = state.model.modelled
        poses = seen.poses(with_probes(np.zeros((0, size)), mean[:size]))
        x, y, z, qx, qy, qz, qw = np.broadcast_arrays(*poses.position, *poses.orientation)
        pose = Transform((x[0], y[0], z[0]), (qx[0], qy[0], qz[0], qw[0]))
        turned = geometry.multiply((qx, qy, qz, qw), geometry.conjugate(pose.orientation))
        changes = np.array([x - x[0], y - y[0], z - z[0], *geometry.to_rotation_vector(turned)])
        jacobian = changes[:, 1:] / PROBE
        total = state.cloud.covariance() + (0.0 if doubt is None else doubt)
        return pose, jacobian @ total[:size, :size] @ jacobian.T
