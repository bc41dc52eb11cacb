"""What follows an update, but has to wait until the monitors have seen that as it was."""

import cmath
from collections.abc import Callable
from typing import NamedTuple

from pf_localization.estimator import every_heading
from pf_localization.estimator.observation import Sighted, clone_of
from pf_localization.estimator.state import State
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import KalmanStep
from pf_localization.smc.marginalised import Transition, differences, with_probes
from pf_localization.smc.noise_levels import FIXED


class Aftermath(NamedTuple):
    """A measurement, and the step that the filter took for it, if it took one."""

    seen: Sighted
    step: KalmanStep | None

    def settle(self, state: State, reference: Callable[[], Floats]) -> None:
        """Finish the update. `reference` gives the (d,) state about which to linearise."""
        seen, heading = self.seen, self.seen.motion.heading
        is_finest = state.finest is not None and state.finest.name == seen.measurement.source
        if self.step is not None and heading is not None and is_finest and seen.mounting.columns:
            turn = self.step.gain[heading].dot(self.step.innovation)
            _keep_mount_unseen(state, seen, reference().item(heading), turn)
        if seen.model.is_relative:
            _clone_pose(state, seen, reference())


def _keep_mount_unseen(state: State, seen: Sighted, yaw: float, turn: float) -> None:
    """Do not let a correction of the heading pass for a turn, which would reveal the mount.

    The sensor is at p + R(ψ) a c, for an error c of its mount or its stamps along a. Correcting ψ
    by δ swings that slope, and the next reading would seem to show c. So the error of p takes up
    the difference, as in an observability-constrained filter (Huang, Mourikis and Roumeliotis):

        e(p) ← e(p) − δ R(ψ + 90°) a e(c)
    """
    swing = 1j * turn * cmath.exp(1j * yaw)
    jacobian = seen.mounting.taking_up(state.model.calibrated, swing, seen.velocity)
    if seen.mounting.is_held(state.held):  # Its columns have no variance, so spare the work.
        for signatures in state.cloud.tests:
            signatures.move(jacobian)
    else:
        state.cloud.move(Transition(jacobian))


def _clone_pose(state: State, seen: Sighted, reference: Floats) -> None:
    """Let a sensor of relative motion remember where each particle is now."""
    cloud, columns = state.cloud, seen.model.clone
    count, size = len(cloud.particles), state.model.modelled

    def cloned(states: Floats) -> Floats:
        states.T[columns] = clone_of(seen, states)
        return states.T

    values = cloned(with_probes(cloud.particles, reference[:size]))
    cloud.particles.T[columns] = values[columns, :count]
    if state.aligning:
        jacobian, scatter = every_heading.slope(cloud, size, cloned)
        cloud.move(Transition(jacobian, scatter[None], (FIXED,)))
    else:
        cloud.move(Transition(differences(values, count)))
