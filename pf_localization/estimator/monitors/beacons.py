"""Find a beacon that is not where the site says, and learn where it is."""

import math
from collections.abc import Iterator

import numpy as np

from pf_localization.estimator.records import Correction, Event, Outcome
from pf_localization.estimator.state import State
from pf_localization.smc.glr import BiasTests, KalmanStep

_DISPLACEMENT = 2.0  # metres: the prior sigma of a beacon that is not where the site says
_LEAST_DISPLACEMENT = 0.5  # metres, and at least `_DISPLACED_SIGMAS` of the sensor's claim
_DISPLACED_SIGMAS = 2.5
_DECISIVE, _LEAD = 20.0, 8.0  # log likelihood ratios: a whole run's, whose errors last
_FEWEST_BEACONS = 4  # with fewer, any could be the one
_MOST_BEACONS = 64  # tested for each sensor
_FADING = 0.98  # of its evidence at each test, which was linearised about a worse place
_WIDENING = 3.0  # of the covariance: the pose and the calibration have leant on the wrong place
_TEST_EVERY = 20  # measurements


class Displacements:
    """Tests each beacon of one sensor. To move a beacon is to move the robot the other way."""

    def __init__(self, sensor: str, state: State) -> None:
        self._sensor = sensor
        self._most = min(len(state.model.settings.beacons), _MOST_BEACONS)
        self.tests = BiasTests(self._most, 2, _DISPLACEMENT, state.model.layout.size)
        self._numbers: dict[str, int] = {}  # of the tests of the first beacons that were seen
        self._since: dict[str, int] = {}
        self._count = 0

    @staticmethod
    def suits(sensor: str, state: State) -> bool:
        """Tell whether a sensor has enough beacons for them to check each other."""
        model = state.model
        has_enough = len(model.settings.beacons) >= _FEWEST_BEACONS
        return model.layout.learning and model.sensors[sensor].sees_beacons and has_enough

    def restart(self) -> None:
        """Forget all evidence."""
        self.tests.restart()

    def observe(self, step: KalmanStep, outcome: Outcome, state: State) -> list[Correction]:
        """Take an update by any sensor."""
        width, slopes = outcome.sigmas.shape[1], -step.jacobian.T[:2]
        direct, numbers = np.zeros((self._most, 2, len(step.innovation))), self._numbers
        for source, name in enumerate(outcome.sources):
            is_own = name and outcome.measurement.source == self._sensor
            if is_own and (name in numbers or len(numbers) < self._most):
                rows = slice(source * width, (source + 1) * width)
                direct[numbers.setdefault(name, len(numbers)), :, rows] = slopes[:, rows]
        self.tests.observe(step, direct)
        self._count += 1
        if self._count % _TEST_EVERY or len(numbers) < _FEWEST_BEACONS:
            return []
        return list(self._decide(outcome.measurement.stamp, state))

    def events(self, state: State) -> Iterator[Event]:
        """Yield each displaced beacon, with its x and y and their sigma."""
        for name, ((x, y, _), sigma) in state.beacons.get(self._sensor, {}).items():
            since = self._since.get(name, 0)
            yield Event(self._sensor, "beacon displaced", since, (x, y, sigma), subject=name)

    def _decide(self, stamp: int, state: State) -> Iterator[Correction]:
        (ratios, sizes), settings = self.tests.verdicts(), state.model.settings
        least = max(_LEAST_DISPLACEMENT, _DISPLACED_SIGMAS * settings.sensors[self._sensor].sigma)
        second, best = ratios.argsort()[-2:].tolist()
        displaced = state.beacons.setdefault(self._sensor, {})
        for name, test in self._numbers.items():
            is_new = (
                test == best
                and ratios[best] > max(_DECISIVE, ratios[second] + _LEAD)
                and math.hypot(*sizes[best]) > least
                and len(self._numbers) - len(displaced) >= _FEWEST_BEACONS
            )
            if is_new or name in displaced:
                shift, covariance = self.tests.accept(test, sizes[test])
                covariance *= name not in displaced
                x, y, z = displaced[name][0] if name in displaced else settings.beacons[name]
                (dx, dy), sigma = sizes[test].tolist(), self.tests.covariance(test).trace() ** 0.5
                displaced[name] = (x + dx, y + dy, z), float(sigma)
                self._since.setdefault(name, stamp)
                self.tests.fade(test, _FADING)
                covariance += is_new * _WIDENING * (state.cloud.kalman_covariance + covariance)
                yield Correction(shift, covariance)
            if is_new:
                for other in set(self._numbers.values()) - {test}:
                    self.tests.restart(other)
                return
