"""Test each input against the others, and take a fault out of the estimate once it is shown.

A model declares a fault as a column that is zero while all is well, such as the slip of the wheels.
A GLR test watches for a jump in it. From then on it is estimated, until it is back at zero.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pf_localization.estimator.assembly import Assembly
from pf_localization.estimator.records import Outcome
from pf_localization.sensors.beacon_model import BeaconModel
from pf_localization.smc.arrays import Floats
from pf_localization.smc.glr import BiasTests, JumpTests, KalmanStep
from pf_localization.smc.layout import Fault, Learned
from pf_localization.smc.marginalised import MarginalisedFilter
from pf_localization.support import SECOND

Mend = Callable[[Floats, Floats], None]  # takes a (d,) shift of the cloud, and its covariance

# Seconds since an onset, each covered by two staggered tests, and the log likelihood ratio that
# decides. A long test needs more, since any flaw of the model adds up in it.
_SPANS = {0.5: 8.0, 2.0: 10.0, 8.0: 14.0, 32.0: 20.0}
_LEAD = 4.0  # of one fault's ratio over any other's
_SURE = 3.0  # sigmas, from which a fault is worth naming
_WANDER = 0.1  # of its sigma, by which a fault that has begun changes in a second

_DISPLACEMENT = 2.0  # metres: the prior sigma of a beacon that is not where the site says
_LEAST_DISPLACEMENT = 0.5  # metres, and at least `_DISPLACED_SIGMAS` of the sensor's claim
_DISPLACED_SIGMAS = 2.5
_BEACON_DECISIVE, _BEACON_LEAD = 20.0, 8.0  # the tests of a whole run, whose errors last
_FEWEST_BEACONS = 4  # with fewer, any could be the one
_MOST_BEACONS = 64  # tested for each sensor
_FADING = 0.98  # of its evidence at each test, which was linearised about a worse place
_WIDENING = 3.0
_TEST_EVERY = 20  # measurements


class Jumps:
    """The faults that the models have declared. Those that are `active` have a variance."""

    def __init__(self, faults: Sequence[Fault], cloud: MarginalisedFilter) -> None:
        self.active: dict[Fault, float] = {}  # with the time of the last change
        self._cloud = cloud
        self._tests = [(fault, span) for fault in faults for span in _SPANS for _ in range(2)]
        self._glr = JumpTests(
            np.array([fault.sigma for fault, _ in self._tests]), len(cloud.shared)
        )
        self._thresholds = np.array([_SPANS[span] for _, span in self._tests])
        self._ends: list[float] = []
        cloud.tests.append(self._glr)

    def restart(self) -> None:
        """Forget all evidence, as after a search."""
        self._ends = []

    def observe(self, step: KalmanStep, now: float, mend: Mend) -> None:
        """Take an update at `now` seconds."""
        if not self._tests:
            return
        if self._ends:
            self._glr.observe(step)
            if np.count_nonzero(self._glr.ratios > self._thresholds):
                self._decide(now, mend)
        for fault, since in list(self.active.items()):
            self._follow(fault, max(now - since, 0.0), now, mend)
        if not self._ends:
            self._ends = [now + span / (1 + i % 2) for i, (_, span) in enumerate(self._tests)]
            self._begin(range(len(self._tests)))
        elif now >= min(self._ends):
            due = [index for index, end in enumerate(self._ends) if now >= end]
            for index in due:
                span = self._tests[index][1]
                self._ends[index] += span * (1 + (now - self._ends[index]) // span)
            self._begin(due)

    def is_sure(self, fault: Fault) -> bool:
        """Tell whether an active fault is far beyond its uncertainty."""
        return self._value(fault) ** 2 > _SURE**2 * float(
            self._cloud.shared[fault.column, fault.column]
        )

    def _begin(self, tests: Sequence[int]) -> None:
        for index in tests:
            self._glr.restart(index, self._tests[index][0].column)

    def _decide(self, now: float, mend: Mend) -> None:
        ratios = self._glr.ratios
        best = int(np.where(ratios > self._thresholds, ratios, -np.inf).argmax())
        fault, size = self._tests[best][0], float(self._glr.sizes[best])
        shift, covariance = self._glr.mending(best)
        rivals = [r for r, (other, _) in zip(ratios, self._tests, strict=True) if other != fault]
        total = shift[fault.column] + self._value(fault)
        is_sound = abs(size) > fault.least and fault.limits[0] < total < fault.limits[1]
        if fault.name and is_sound and ratios[best] > max(rivals, default=0.0) + _LEAD:
            covariance[fault.column, fault.column] += (size / 4) ** 2  # the onset is not exact
            mend(shift, covariance)
            self.active[fault] = now
            self.restart()

    def _follow(self, fault: Fault, seconds: float, now: float, mend: Mend) -> None:
        cloud, column = self._cloud, fault.column
        if abs(self._value(fault)) < fault.least / 2:
            cloud.pin(column)
            del self.active[fault]
        else:
            covariance = np.zeros_like(cloud.shared)
            covariance[column, column] = (_WANDER * fault.sigma) ** 2 * seconds
            mend(np.zeros(len(covariance)), covariance)
            self.active[fault] = now

    def _value(self, fault: Fault) -> float:
        return float(self._cloud.weights @ self._cloud.particles[:, fault.column])


class Displacements:
    """Finds a beacon of one sensor that is not where the site says, and moves it in the model."""

    def __init__(self, model: BeaconModel, cloud: MarginalisedFilter) -> None:
        self._model, self._cloud = model, cloud
        self._most = min(len(model.site.beacons), _MOST_BEACONS)
        self._glr = BiasTests(self._most, 2, _DISPLACEMENT, len(cloud.shared))
        self._tests: dict[str, int] = {}  # of the first beacons that were seen
        self._count = 0
        self._sigmas: dict[str, float] = {}
        cloud.tests.append(self._glr)

    def restart(self) -> None:
        """Forget all evidence, as after a search."""
        self._glr.restart()

    def observe(self, step: KalmanStep, sources: Sequence[str], sigmas: Floats, mend: Mend) -> None:
        """Take an update by these beacons. To move one is to move the robot the other way."""
        width, slopes = sigmas.shape[1], -step.jacobian.T[:2]
        direct = np.zeros((self._most, 2, len(step.innovation)))
        for source, name in enumerate(sources):
            if name and (name in self._tests or len(self._tests) < self._most):
                rows = slice(source * width, (source + 1) * width)
                test = self._tests.setdefault(name, len(self._tests))
                direct[test, :, rows] = slopes[:, rows]
        self._glr.observe(step, direct)
        self._count += 1
        if self._count % _TEST_EVERY == 0 and len(self._tests) >= _FEWEST_BEACONS:
            self._decide(mend)

    def learned(self) -> dict[str, Learned]:
        """Return where each displaced beacon seems to be."""
        return {
            f"{beacon}.beacon_{axis}": Learned(value, self._sigmas[beacon], "m")
            for beacon, place in self._model.displaced.items()
            for axis, value in zip("xy", place, strict=False)
        }

    def _decide(self, mend: Mend) -> None:
        (ratios, sizes), model = self._glr.verdicts(), self._model
        least = max(_LEAST_DISPLACEMENT, _DISPLACED_SIGMAS * model.settings.sigma)
        second, best = ratios.argsort()[-2:].tolist()
        for name, test in self._tests.items():
            is_new = (
                test == best
                and ratios[best] > max(_BEACON_DECISIVE, ratios[second] + _BEACON_LEAD)
                and math.hypot(*sizes[best]) > least
                and len(self._tests) - len(model.displaced) >= _FEWEST_BEACONS
            )
            if is_new or name in model.displaced:
                shift, covariance = self._glr.accept(test, sizes[test])
                mend(shift, covariance * (name not in model.displaced))
                (x, y, z), (dx, dy) = model.place_of(name), sizes[test].tolist()
                model.displaced[name] = x + dx, y + dy, z
                self._sigmas[name] = float(self._glr.covariance(test).trace() ** 0.5)
                self._glr.fade(test, _FADING)
            if is_new:
                # The search and the calibration have leant on the wrong place too.
                mend(0 * shift, _WIDENING * self._cloud.shared)
                for other in self._tests.values():
                    if other != test:
                        self._glr.restart(other)
                return


class Faults:
    """All tests of one cloud."""

    def __init__(self, models: Assembly, cloud: MarginalisedFilter) -> None:
        self._jumps = Jumps(models.layout.faults, cloud)
        self._beacons = {
            name: Displacements(model, cloud)
            for name, model in models.sensors.items()
            if isinstance(model, BeaconModel)
            and models.layout.learning
            and len(model.site.beacons) >= _FEWEST_BEACONS
        }

    @property
    def active(self) -> list[Fault]:
        """The declared faults that are going on."""
        return list(self._jumps.active)

    @property
    def sure(self) -> list[Fault]:
        """Those of them that are beyond doubt."""
        return list(filter(self._jumps.is_sure, self._jumps.active))

    def restart(self) -> None:
        """Forget all evidence, as after a search."""
        self._jumps.restart()
        for test in self._beacons.values():
            test.restart()

    def observe(self, step: KalmanStep, outcome: Outcome, mend: Mend) -> None:
        """Take an update, and `mend` the cloud for any fault that it shows."""
        stamp, sensor = outcome.measurement[:2]
        for name, test in self._beacons.items():
            test.observe(step, outcome.sources if name == sensor else (), outcome.sigmas, mend)
        self._jumps.observe(step, stamp / SECOND, mend)

    def learned(self) -> dict[str, Learned]:
        """Return where displaced beacons seem to be, as SENSOR.BEACON.beacon_x and beacon_y."""
        tests = self._beacons.items()
        return {f"{name}.{key}": v for name, test in tests for key, v in test.learned().items()}
