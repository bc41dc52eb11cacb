"""A motion model as plain functions of its state. The consistency tests use it only by these."""

import copy

import numpy as np
from scipy.spatial.transform import Rotation

from pf_localization.config.settings import MotionSettings
from pf_localization.geometry.transforms import Transform
from pf_localization.motion.constant_velocity import ConstantVelocityMotion
from pf_localization.motion.planar import PlanarMotion
from pf_localization.motion.records import Step
from pf_localization.motion.spatial import SpatialMotion
from pf_localization.smc import Regulariser
from pf_localization.smc.layout import Layout
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.smc.noise_levels import NoiseLevels

MODELS = {
    "planar": PlanarMotion,
    "spatial": SpatialMotion,
    "constant_velocity": ConstantVelocityMotion,
}


class Motion:
    """`state` is a (d,) state at the pose `start`, with the nominal calibration."""

    def __init__(self, model, start, *, learning=False, gyros=(), seen=True, **settings):
        self._layout = Layout(learning)
        settings = MotionSettings(model=model, **settings)
        self._model = MODELS[model](settings, self._layout, gyros, seen)
        means, _ = self._layout.prior({}, set())
        poses = (
            tuple(np.array([part]) for part in group)
            for group in (start.position, start.orientation)
        )
        (columns,), _, self._chart = self._model.place(Transform(*poses))
        means[: len(columns)] = columns
        self.state, self.heading = means, self._model.heading

    def moved(self, state, step):
        """Return the state after a step, the Jacobian, the noise, and a `Motion` that is there."""
        after = copy.copy(self)
        (after.state,), transition = self._model.predict(state[None], state, self._chart, step)
        after._chart = self._model.chart_after(self._chart, step)
        return after.state, transition.jacobian, transition.noises.sum(axis=0), after

    def poses(self, states):
        """Return the (N, 3) positions and the N rotations of (N, d) states."""
        poses = self._model.poses(states, self._chart, Step())
        parts = np.transpose(np.broadcast_arrays(*poses.position, *poses.orientation))
        return parts[:, :3], Rotation.from_quat(parts[:, 3:])

    def pose_covariance(self, state, covariance):
        """Return the (6, 6) covariance that is published for a Gaussian state."""
        return self._model.summary(state[None], np.ones(1), state, covariance, self._chart)[1]

    def velocity(self, state, sensed):
        """Return the six velocities that are published."""
        return np.ravel(self._model.twist(state, sensed))

    def velocity_covariance(self, state, covariance, twist):
        """Return the (6, 6) covariance that is published with them."""
        cloud = MarginalisedFilter(
            np.tile(state, (2, 1)),
            covariance,
            NoiseLevels(self._layout.levels, self._layout.size),
            Regulariser(0.5, self._model.shape, self._model.sampled),
            np.random.default_rng(0),
        )
        return self._model.twist_covariance(state, cloud, twist)

    def steered(self, draws, state, reference):
        """Return (N, d) draws of the noise about `reference`, as taken at `state`."""
        moves = draws.T.copy()
        self._model.steer(moves, np.tile(state, (len(draws), 1)), reference)
        return moves.T
