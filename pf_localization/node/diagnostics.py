"""/diagnostics: one status for the localizer, and one for each input."""

import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from pf_localization.diagnosis.faults import HARMLESS
from pf_localization.diagnosis.placement import MAP_PLACED
from pf_localization.node.entities import Entities
from pf_localization.node.inputs import Subscriber
from pf_localization.node.outputs import reliability
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.support import SECOND

_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_STATES = {
    "waiting": (_WARN, "waiting for a first pose"),
    "searching": (_WARN, "searching: the pose or the heading is not yet certain"),
    "dead_reckoning": (_WARN, "dead reckoning: no sensor gives a position"),
    "lost": (_ERROR, "lost: the sensors contradict the pose"),
    "tracking": (_OK, "tracking"),
}
_OTHER_CLOCK = 30 * SECOND
_USUAL_OUTLIERS = 0.5  # of the readings since the last report
_RECENT = 5.0  # s for which a fault that was worked around keeps its warning
_LONG_AGO = 60.0  # s after which a fault that returns is logged again
_HARMLESS = {"no stamp", *HARMLESS}  # A type without a header leaves the user nothing to mend.


class Diagnostics:
    """Levels reflect what has happened lately; counts are since `configure`."""

    def __init__(
        self, pipeline: Pipeline, entities: Entities, subscribers: Sequence[Subscriber]
    ) -> None:
        self._pipeline, self._node, self._subscribers = pipeline, entities.node, subscribers
        self._noted: dict[tuple[str, str], tuple[int, float]] = {}  # the count, and when it grew
        self._publisher = entities.publisher(DiagnosticArray, "/diagnostics", 10)
        self._before = {one.name: (0, Counter[str]()) for one in subscribers}
        self._clock_was_off = False

    def publish(self, problem: str = "") -> None:
        """Send a report. `problem` is a fault of the node's that belongs to no input."""
        report = DiagnosticArray(status=[self._localizer(self._clock_problem() or problem)])
        shown = {one.name: one for one in self._subscribers if one.is_needed or one.age is not None}
        report.status += [self._input(one) for one in shown.values()]
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)

    def _clock_problem(self) -> str:
        """Compare the stamps of fresh input with the node's clock, which /tf listeners share."""
        stamp, now = self._pipeline.localizer.now, self._node.get_clock().now().nanoseconds
        ages = [one.age for one in self._subscribers if one.is_stream and one.age is not None]
        is_off = stamp is not None and min(ages, default=1) < 1 and abs(now - stamp) > _OTHER_CLOCK
        # Twice in a row, since /clock may only be late to start or to jump.
        confirmed, self._clock_was_off = is_off and self._clock_was_off, is_off
        if not confirmed or stamp is None:
            return ""
        if now == 0:
            advice = "use_sim_time is true, but nothing publishes /clock. Play a bag with --clock."
        else:
            advice = (
                f"stamps are {abs(now - stamp) / SECOND:.0f} s from this node's clock. With a "
                "bag or a simulator, set use_sim_time for every node; else synchronise the clocks."
            )
        self._pipeline.health.warn("clock", "use_sim_time", advice)
        return advice

    def _localizer(self, problem: str) -> Any:
        localizer = self._pipeline.localizer
        level, summary = _STATES[localizer.state]
        values: dict[str, object] = {"state": localizer.state, "recoveries": localizer.recoveries}
        values["reliability"] = f"{reliability(localizer):.3f}"
        if localizer.particle_count:
            values |= {"particles": localizer.particle_count, "ess": round(localizer.ess)}
        if (estimate := localizer.estimate) is not None:
            variances = estimate.covariance.diagonal()
            values["position sigma (m)"] = f"{math.sqrt(variances[0] + variances[1]):.3g}"
            values["heading sigma (rad)"] = f"{math.sqrt(variances[5]):.3g}"
        if (plane := self._pipeline.plane) is not None:
            values["datum"] = list(plane.origin()[0])
        for (_, cause), text in self._pipeline.health.warnings.items():
            if cause == MAP_PLACED:  # The log has only the first, roughest figures.
                values[cause] = text
        for name, learned in localizer.calibration().items():
            values[name] = f"{learned.value:.4g} +- {learned.sigma:.2g} {learned.unit}".rstrip()
        if problem:
            level, summary = max(level, _WARN), f"{summary}; {problem}"
        return self._status("localizer", level, summary, values)

    def _input(self, subscriber: Subscriber) -> Any:
        name, health, age = subscriber.name, self._pipeline.health, subscriber.age
        tally = health.inputs[name]
        used_before, dropped_before = self._before[name]
        self._before[name] = tally.used, tally.dropped.copy()
        recent = tally.dropped - dropped_before
        if recent["outlier"] <= _USUAL_OUTLIERS * (tally.used - used_before + recent["outlier"]):
            del recent["outlier"]

        # What was counted without advice, such as a reading before the first pose, is no fault.
        faults = [cause for cause, _ in recent.most_common() if (name, cause) in health.warnings]
        causes = self._recent_notes(name) + faults[:1]

        level, summary = _OK, "ok"
        if subscriber.problem:
            level, summary = _ERROR if age is None else _WARN, subscriber.problem
        elif causes:
            texts = dict.fromkeys(health.warnings[name, cause] for cause in causes)
            level, summary = _WARN, " Also, ".join(one.removeprefix(f"{name}: ") for one in texts)
        elif age is None:
            level, summary = _WARN, f"waiting for {subscriber.topic}"
        values = {
            "topic": subscriber.topic,
            "rate (Hz)": f"{0.0 if subscriber.problem else tally.rate:.1f}",
            "age (s)": "never heard" if age is None else f"{age:.2f}",
            "received": tally.received,
            "used": tally.used,
            "rejected": tally.dropped.total(),
            **{f"rejected: {cause}": count for cause, count in tally.dropped.items()},
            **{f"mended: {cause}": count for cause, count in tally.notes.items()},
        }
        return self._status(name, level, summary, values)

    def _recent_notes(self, name: str) -> list[str]:
        """Return the causes that were noted lately, the one that began last first."""
        health, now, causes = self._pipeline.health, time.monotonic(), []
        for cause, count in reversed(health.inputs[name].notes.items()):
            if cause in _HARMLESS or (name, cause) not in health.warnings:
                continue
            before, when = self._noted.get((name, cause), (0, now))
            if count > before:
                if now - when > _LONG_AGO:
                    self._node.get_logger().warning(f"Again, {health.warnings[name, cause]}")
                self._noted[name, cause] = _, when = count, now
            if now - when <= _RECENT:
                causes.append(cause)
        return causes

    def _status(self, name: str, level: bytes, summary: str, values: Mapping[str, object]) -> Any:
        node = self._node.get_fully_qualified_name().lstrip("/")
        return DiagnosticStatus(
            level=level,
            name=f"{node}: {name}",
            message=summary,
            hardware_id=node,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
