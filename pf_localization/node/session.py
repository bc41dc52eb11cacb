"""All that exists between `configure` and `cleanup`."""

from pf_localization.config.settings import Settings
from pf_localization.diagnosis.placement import turned_origin
from pf_localization.estimator.records import Estimate
from pf_localization.node.broadcast import Broadcaster
from pf_localization.node.diagnostics import Diagnostics
from pf_localization.node.display import Display
from pf_localization.node.entities import Entities
from pf_localization.node.geo_services import GeoServices
from pf_localization.node.inbox import Inbox
from pf_localization.node.map_relay import MapRelay, PointMapRelay
from pf_localization.node.outputs import Outputs
from pf_localization.node.pacing import Pacer
from pf_localization.node.persistence import Persistence
from pf_localization.node.pose_services import offer_pose_services
from pf_localization.pipeline.pipeline import Pipeline

_CPU_SHARE = 0.7  # of one core, for weighing measurements
_REPORT_PERIOD = 1.0  # s
_SLIGHT_YAW = 1e-3  # rad


class Session:
    """Tracks the robot all the time, so that a pause costs no pose. Publishes only if `active`."""

    def __init__(self, settings: Settings, entities: Entities) -> None:
        self.active, self._origin_yaw = False, 0.0
        self._log = entities.node.get_logger()
        self.pipeline = pipeline = Pipeline(settings, self._warn, _CPU_SHARE)
        self._persistence = Persistence(pipeline, entities) if settings.state_file else None
        self._inbox = Inbox(pipeline, entities, self._deliver)
        self._outputs = Outputs(pipeline, entities)
        self._broadcaster = Broadcaster(pipeline, entities)
        self._pacer = Pacer(pipeline, entities, self._publish) if settings.frequency else None
        self._display = Display(pipeline, entities)
        self._map_relay: MapRelay | PointMapRelay | None = None
        if pipeline.grid is not None and pipeline.point_map is None:
            self._map_relay = MapRelay(pipeline, entities)
        elif any(sensor.type == "cloud" for sensor in settings.sensors.values()):
            self._map_relay = PointMapRelay(pipeline, entities)
        self._diagnostics = Diagnostics(pipeline, entities, self._inbox.subscribers)
        self._state = pipeline.localizer.state
        self._geo_services = GeoServices(pipeline, entities, self._inbox)
        offer_pose_services(pipeline, entities, self._inbox)
        entities.timer(_REPORT_PERIOD, self._report)
        entities.timer(1 / settings.cloud_rate, self._show_cloud)

    @property
    def topics(self) -> list[str]:
        """The odometry's and the sensors' topics, in full."""
        return [one.topic for one in self._inbox.subscribers if one.is_stream]

    def _warn(self, text: str) -> None:
        self._log.warning(text)

    def _deliver(self, estimates: list[Estimate]) -> None:
        if self._persistence is not None:
            self._persistence.check_map()
        if self.active:
            self._broadcaster.publish_odometry()
        for estimate in map(self._broadcaster.in_odom, estimates):
            (self._pacer.offer if self._pacer else self._publish)(estimate)
            self._display.remember(estimate)

    def _publish(self, estimate: Estimate) -> None:
        if self.active:
            self._outputs.publish(estimate)
            self._broadcaster.publish(estimate)

    def _show_cloud(self) -> None:
        if self.active:
            self._display.publish_cloud()

    def _check_map_origin(self) -> None:
        grid = self.pipeline.grid if self.pipeline.point_map is None else None
        if grid is not None and (yaw := grid.origin[2]) != self._origin_yaw:
            self._origin_yaw = yaw
            if abs(yaw) > _SLIGHT_YAW:
                self._warn(turned_origin(yaw))

    def _report(self) -> None:
        self._inbox.review()
        self._geo_services.review()
        self._check_map_origin()
        if self._persistence is not None:
            self._persistence.review()
        if (state := self.pipeline.localizer.state) != self._state:
            self._state = state
            if state == "lost":
                self._warn("The robot is lost: the sensors contradict the pose.")
            else:
                self._log.info(f"Now {state.replace('_', ' ')}")
        if self.active:
            self._diagnostics.publish(self._persistence.problem if self._persistence else "")
            self._outputs.latch()
            if state == "waiting":
                self._outputs.disown()
            self._display.publish_path()
            if self._map_relay is not None:
                self._map_relay.review()
