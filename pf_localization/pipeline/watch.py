"""Tell the health of the faults that the estimator is working around, while they last."""

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.events import (
    CALIBRATED,
    Known,
    is_refuted,
    is_worth_naming,
    withdrawn,
    worded,
)
from pf_localization.estimator.estimator import Estimator
from pf_localization.estimator.hypotheses.hypothesis import Hypothesis
from pf_localization.estimator.records import Event
from pf_localization.motion.mistakes import MIRRORED, Mistake
from pf_localization.motion.track import Track
from pf_localization.support import SECOND
from pf_localization.support.health import Health

_LEAST_SECONDS = 3  # for which a fault must last to be named: every wheel slips now and then


class Watch:
    """Looks once a second, so a fault's count of notes is its seconds."""

    def __init__(self, settings: Settings, health: Health) -> None:
        self._health, self._settings = health, settings
        self._gyros = [name for name, sensor in settings.sensors.items() if sensor.gyro()]
        self._looked = 0
        self._mistakes: frozenset[Mistake] = frozenset()
        self._named: set[tuple[str, str]] = set()  # under those
        self._lasted: dict[tuple[str, str], int] = {}

    def look(self, estimator: Estimator, track: Track, may_be_misled: bool) -> None:
        """Note what is wrong now. If the estimator `may_be_misled`, its calibration has to wait."""
        if 0 <= track.end.stamp - self._looked < SECOND:
            return
        self._looked = track.end.stamp
        if (leader := estimator.bank.leader) is not None:
            self._take_back(leader)
        found: dict[tuple[str, str], list[Event]] = {}
        of_gyros = [Event(name, track.gyro_fault, 0) for name in self._gyros if track.gyro_fault]
        for event in filter(is_worth_naming, (*of_gyros, *estimator.events())):
            if may_be_misled and event.cause in CALIBRATED:
                continue
            is_of_gyro = event.cause == MIRRORED.cause and track.has_gyro
            source = self._gyros[0] if is_of_gyro else event.source
            found.setdefault((source, event.cause), []).append(event)
        self._lasted = {key: self._lasted.get(key, 0) + 1 for key in found}
        for name, refusal in estimator.refusals().items():
            self._health.note(name, refusal.cause, refusal.advice)
        lasting = {key: each for key, each in found.items() if self._lasted[key] >= _LEAST_SECONDS}
        if lasting:
            self._named |= lasting.keys()
            mounts = {name: each.measurement.mount for name, each in estimator.outcomes.items()}
            known = Known(self._settings, leader.learned() if leader else {}, mounts)
            for (name, cause), events in lasting.items():
                self._health.revise(name, cause, worded(events, known))

    def _take_back(self, leader: Hypothesis) -> None:
        """Withdraw what was inferred under other mistakes, or what the calibration now refutes."""
        is_moot, self._mistakes = leader.mistakes != self._mistakes, leader.mistakes
        learned = leader.learned() if self._named - self._lasted.keys() else {}
        for name, cause in sorted(self._named):
            if is_moot or is_refuted(name, cause, learned):
                self._named.remove((name, cause))
                self._health.withdraw(name, cause, withdrawn(cause))
