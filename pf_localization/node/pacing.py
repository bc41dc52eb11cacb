"""With `frequency`, estimates go out at a fixed rate, predicted to the present."""

from collections.abc import Callable

from pf_localization.estimator.records import Estimate
from pf_localization.node.entities import Entities
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.pipeline.prediction import predicted
from pf_localization.support import SECOND

_MICROSECOND = 1000


class Pacer:
    """Predicts over `max_delay` at most: a robot whose odometry has died is not driven on."""

    def __init__(
        self, pipeline: Pipeline, entities: Entities, publish: Callable[[Estimate], None]
    ) -> None:
        self._pipeline, self._publish, self._clock = pipeline, publish, entities.node.get_clock()
        self._latest: Estimate | None = None
        self._is_new = False
        self._sent = (0, 0)  # segment and stamp
        # A timer on the computer's clock would stall for as long as that clock is set back.
        is_simulated = entities.node.get_parameter("use_sim_time").value
        period = 1 / pipeline.settings.frequency
        entities.timer(period, self._tick, self._clock if is_simulated else None)

    def offer(self, estimate: Estimate) -> None:
        """Take the estimate to go on from."""
        self._latest, self._is_new = estimate, True

    def _tick(self) -> None:
        estimate, now = self._latest, self._clock.now().nanoseconds
        if estimate is None or self._pipeline.localizer.state == "waiting":
            return
        is_present = 0 <= now - estimate.stamp <= self._pipeline.settings.max_delay * SECOND
        if not (is_present or self._is_new):
            return
        stamp = now if is_present else estimate.stamp  # which may be of another clock
        if (estimate.segment, stamp) <= self._sent:
            if not self._is_new:
                return
            stamp = self._sent[1] + _MICROSECOND
        self._is_new, self._sent = False, (estimate.segment, stamp)
        self._publish(predicted(estimate, now) if stamp == now else estimate._replace(stamp=stamp))
