"""How likely each suspect is before any evidence, by what is known of the robot.

These priors decide where the data cannot tell two causes apart.
"""

import math

from pf_localization.estimator.records import Outcome
from pf_localization.estimator.state import State
from pf_localization.geometry.transforms import IDENTITY
from pf_localization.motion.odometry import PIVOT
from pf_localization.motion.track import Track
from pf_localization.smc.layout import Learned, Suspect

_SKIDDING = 1.2  # the wheels' turn over the true one
_AS_A_RULE, _LIKELY, _NEVER = 0.99, 0.1, 1e-300
# Metres of sigma. Such a receiver is stamped on arrival, and a wrong latency is small beside that.
_CONSUMER_FIX = 3.0


class Chances:
    """Begins with those that the models have declared."""

    def __init__(self, state: State) -> None:
        self._chances = {each.name: each.chance for each in state.model.layout.suspects}
        self._usual_pivot = self._chances.get(PIVOT, _NEVER)
        self._leasts: dict[str, float] = {}

    def log_odds(self, suspect: Suspect) -> float:
        """Return the log odds that a suspect is off."""
        return -math.log(1 / self._chances[suspect.name] - 1)

    def least(self, suspect: Suspect) -> float:
        """Return the least error that is worth correcting. Less is left to the noise."""
        return max(suspect.least, self._leasts.get(suspect.name, 0.0))

    def note_sensor(self, outcome: Outcome, track: Track) -> None:
        """Learn what kind of sensor gave a measurement."""
        _, name, _, mount = outcome.measurement
        if outcome.model.on_earth and outcome.sigmas.min() > _CONSUMER_FIX:
            self._chances[f"{name}.latency"] = _AS_A_RULE
        if outcome.model.matcher is not None:
            # Its stamps cannot be told from the odometry's, within one period of that.
            self._leasts[f"{name}.latency"] = track.period
            if mount == IDENTITY:  # It gives its scans in the base frame, and so says what that is.
                self._chances[f"{name}.mount"] = _NEVER

    def note_chassis(self, state: State, track: Track) -> None:
        """Wheels that skid, as tracks do, have no set pivot."""
        skids = max(track.skid, _least_turn_scale(state)) > _SKIDDING
        is_base = any(chance == _NEVER for name, chance in self._chances.items() if name != PIVOT)
        self._chances[PIVOT] = _LIKELY if skids or is_base else self._usual_pivot


def _least_turn_scale(state: State) -> float:
    """Return what the wheels' turn over the true one is sure to exceed."""
    mean, variances = state.cloud.mean(), state.cloud.kalman_covariance.diagonal()
    value, sigma, _ = state.model.layout.learned(mean, variances).get("turn_scale", Learned(1, 0))
    return value - 3 * sigma
