"""Smooth a replay: give each row the benefit of the measurements that came after it."""

import itertools
from array import array
from collections import defaultdict

import numpy as np

from pf_localization.estimator.filter import Filter
from pf_localization.estimator.listener import Listener
from pf_localization.estimator.records import Estimate, Outcome
from pf_localization.geometry import transforms as geometry
from pf_localization.geometry.transforms import Transform
from pf_localization.replay.run import ROW, ROW_VARIANCES
from pf_localization.smc import estimates
from pf_localization.smc.arrays import Floats
from pf_localization.smc.smoothing import BackwardKernel, smooth_backwards

_CALM = 20  # measurements, after which an outlier was no beginning of being lost
_ONE = np.ones(1)
_ROW_NUMBERS = 8  # the rest that a row follows, and the row's pose from there


class _Chain:
    """One filter's life: the places at which its cloud rested, and the rows after each."""

    def __init__(self, leader: Filter, start: Floats) -> None:
        self.leader = leader
        self.kernels: list[BackwardKernel] = []
        self.rests: list[tuple[Floats, Transform]] = []  # any one state there, and its pose
        self.rows = array("d")
        self.is_replaced = False
        # The rest and the moments at which the sensors began to contradict it, if they still do.
        self.last_sound: tuple[int, tuple[Floats, Floats]] | None = None
        self.calm = 0  # measurements without an outlier
        self.add_rest(start)

    def moments(self, state: Floats) -> tuple[Floats, Floats]:
        """Return the pose and the calibration of a state, and the cloud's spread about them."""
        models, cloud = self.leader.state.model, self.leader.state.cloud
        size, angles = models.calibrated, models.motion.angles
        mean = state[:size]
        spread = estimates.covariance(cloud.particles[:, :size], cloud.weights, mean, angles)
        return mean, spread + cloud.kalman_covariance[:size, :size]

    def add_rest(self, state: Floats) -> None:
        self.rests.append(
            (state, self.leader.state.model.motion.pose_of(state, self.leader.state.chart))
        )

    def smoothed(self) -> Floats:
        """Return the columns of `ROW` but for the stamp."""
        angles = self.leader.state.model.motion.angles
        cut, sound = len(self.kernels), self.moments(self.leader.estimate().state)
        late = []
        if self.is_replaced and self.last_sound is not None:
            late = list(smooth_backwards(self.kernels[self.last_sound[0] :], *sound, angles))[:-1]
            cut, sound = self.last_sound
        moments = itertools.chain(late, smooth_backwards(self.kernels[:cut], *sound, angles))
        rests = [
            self._at(*rest, *each) for rest, each in zip(self.rests[::-1], moments, strict=True)
        ]
        rows = np.frombuffer(self.rows).reshape(-1, _ROW_NUMBERS)
        at_rest = np.array(rests[::-1])[rows[:, 0].astype(int)].T
        position, orientation = _transform(at_rest).then(_transform(rows.T[1:]))
        return np.column_stack([*position, *orientation, *at_rest[7:]])

    def _at(self, state: Floats, pose: Transform, mean: Floats, spread: Floats) -> list[float]:
        """Return the pose of `mean`, from that of a state nearby, and its five variances."""
        motion = self.leader.state.model.motion
        (yaw,), is_3d = motion.angles, motion.settings.is_3d
        if motion.heading is None:  # it is the direction of travel
            (position, orientation), covariance = motion.summary(
                mean[None], _ONE, mean, spread, self.leader.state.chart
            )
            return [*position, *orientation, *covariance.take(ROW_VARIANCES)]
        change = mean - state
        pitch, roll = change[yaw + 1 : yaw + 3] if motion.settings.model == "spatial" else (0, 0)
        turn = geometry.from_euler(roll, pitch, change[yaw])
        return [
            *geometry.add(pose.position, (change[0], change[1], is_3d * change[2])),
            *geometry.multiply(turn, pose.orientation),
            *(spread[0, 0], spread[1, 1], spread[0, 1], is_3d * spread[2, 2], spread[yaw, yaw]),
        ]


class Smoother(Listener):
    """Listens to a whole replay. Smoothing does not reach across a restart of the filter."""

    def __init__(self) -> None:
        self._chains: dict[int, list[_Chain]] = defaultdict(list)  # by segment
        self._chain: _Chain | None = None
        self._before = np.empty(0), np.empty(0)  # the particles and their shared covariance

    def moving(self, leader: Filter) -> None:
        """Keep the cloud as it is before a move."""
        size, cloud = leader.state.model.calibrated, leader.state.cloud
        self._before = (
            cloud.particles[:, :size].copy(),
            cloud.kalman_covariance[:size, :size].copy(),
        )

    def moved(self, leader: Filter, jacobian: Floats) -> None:
        """Fit the backward kernel of this move."""
        if self._chain is None or self._chain.leader is not leader:
            return  # it has no rows yet
        size, cloud, angles = (
            leader.state.model.calibrated,
            leader.state.cloud,
            leader.state.model.motion.angles,
        )
        particles, before = self._before
        across = np.vstack([jacobian @ before[: len(jacobian)], before[len(jacobian) :]])
        shared = np.block([[before, across.T], [across, cloud.kalman_covariance[:size, :size]]])
        after = cloud.particles[:, :size]
        kernel = BackwardKernel.fit(particles, after, cloud.weights, angles, shared)
        self._chain.kernels.append(kernel)
        self._chain.add_rest(kernel.mean_after)

    def weighed(self, outcome: Outcome) -> None:
        """Note where trouble begins: what a lost filter learns must not be carried back."""
        if (chain := self._chain) is None:
            return
        chain.calm = 0 if outcome.outliers.all() else chain.calm + 1
        if chain.calm == 0 and chain.last_sound is None:
            chain.last_sound = len(chain.kernels), chain.moments(chain.leader.state.cloud.mean())
        elif chain.calm >= _CALM:
            chain.last_sound = None

    def estimated(self, leader: Filter, estimate: Estimate) -> None:
        """Note where the row lies from the cloud's place of rest."""
        if self._chain is None or self._chain.leader is not leader:
            if self._chain is not None:
                self._chain.is_replaced = True
            self._chain = _Chain(leader, leader.state.cloud.best()[: leader.state.model.calibrated])
            self._chains[estimate.segment].append(self._chain)
        position, orientation = leader.estimate().pose.towards(estimate.pose)
        self._chain.rows.extend((len(self._chain.kernels), *position, *orientation))

    def rows(self, segment: int, stamps: Floats) -> np.ndarray:
        """Return a segment's smoothed rows, which have the stamps of its filtered ones."""
        columns = np.vstack([chain.smoothed() for chain in self._chains[segment]])
        return np.column_stack([stamps, columns[: len(stamps)]]).view(ROW)[:, 0]


def _transform(numbers: Floats | list[float]) -> Transform:
    x, y, z, qx, qy, qz, qw = numbers[:7]
    return Transform((x, y, z), (qx, qy, qz, qw))
