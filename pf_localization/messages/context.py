"""What all conversions share: the frames, the datum, the map and the tally of faults."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from pf_localization.config.settings import MAP, SensorSettings, Settings
from pf_localization.geometry.geodesy import TangentPlane
from pf_localization.geometry.rotations import from_angles
from pf_localization.geometry.transforms import IDENTITY, Transform
from pf_localization.maps.grid import Grid
from pf_localization.maps.points import PointMap
from pf_localization.messages.frames import StaticFrames
from pf_localization.support.background import Runner, run_now
from pf_localization.support.errors import Unusable
from pf_localization.support.health import Health


class Context:
    """`plane` is None until the datum is known, and `grid` until there is a map."""

    def __init__(
        self,
        settings: Settings,
        health: Health,
        plane: TangentPlane | None,
        runner: Runner = run_now,
    ) -> None:
        self.settings = settings
        self.health = health
        self.plane = plane
        self.grid: Grid | None = None  # a new object only if the map has changed
        self._points: Future[PointMap] | None = None  # a 3-D map, which takes the grid's place
        self._ready: PointMap | None = None
        self.map_changes = 0  # how often a map has been ready to take the place of another
        self.frames = StaticFrames()
        self._runner = runner
        self._making: dict[Callable[[Any], Any], tuple[object, Future[Any]]] = {}
        self._made: dict[Callable[[Any], Any], Any] = {}

    @property
    def has_points(self) -> bool:
        """Whether the map is one of points, even if that is not ready."""
        return self._points is not None

    def set_grid(self, grid: Grid) -> None:
        """Take an occupancy map."""
        self.grid, self._points, self._ready = grid, None, None

    def set_points(self, make: Callable[[], PointMap]) -> None:
        """Take a 3-D map, which the runner makes."""
        if self._points is not None:
            self._points.cancel()
        self.grid, self._points = None, self._runner(make)

    def point_map(self) -> PointMap | None:
        """Return the latest sound 3-D map that is ready. Raises Unusable if the only one is bad."""
        if self._points is None or not self._points.done():
            return self._ready
        if (error := self._points.exception()) is None:
            self._ready = self._points.result()
        elif self._ready is None:
            raise _bad_map(error)
        else:
            self.health.warn(MAP, "bad map", f"{_bad_map(error).advice} The last map stays in use.")
        return self._ready

    def derived(self, make: Callable[[Any], Any], source: object) -> Any:
        """Return `make(source)` for a map, which is made once, by the runner.

        Until it is ready, return what was made of the map before, or None.
        """
        if make not in self._making or self._making[make][0] is not source:
            if make in self._making:
                self._making[make][1].cancel()
            self._making[make] = source, self._runner(partial(make, source))
        if (future := self._making[make][1]).done():
            made = future.result()
            self.map_changes += self._made.setdefault(make, made) is not made
            self._made[make] = made
        return self._made.get(make)

    def mount(self, name: str, sensor: SensorSettings, frame: str) -> Transform:
        """Return a sensor's pose on the base. `frame` is what its message calls it."""
        frame, base = sensor.frame.lstrip("/") or frame, self.settings.base_frame
        found = self.frames.pose(frame or base, base)
        if found is None and sensor.offset is None and sensor.rotation is None:
            self.health.note(
                name,
                "no mount",
                f"/tf_static does not join '{frame:.100}' to '{base}', so the sensor is taken to "
                f"sit at its origin. Publish that transform, or set sensors.{name}.offset and "
                "rotation.",
            )
        position, orientation = found or IDENTITY
        if sensor.rotation is not None:
            orientation = from_angles(*sensor.rotation)
        return Transform(sensor.offset or position, orientation)

    def into_map(self, name: str, frame: str) -> Transform | None:
        """Return the transform that takes a fix in `frame` to the map; None if it needs none."""
        map_frame = self.settings.map_frame
        if frame in ("", map_frame):
            return None
        found = self.frames.pose(frame, map_frame)
        if found is None:
            self.health.note(
                name,
                "other frame",
                f"fixes are in '{frame:.100}', which /tf_static does not join to '{map_frame}', so "
                "the two are taken to be the same. Publish that transform, or set map_frame.",
            )
        return found


def _bad_map(error: BaseException) -> Unusable:
    if isinstance(error, MemoryError):
        return Unusable("bad map", "there is too little memory for the map. Crop it, or thin it.")
    return Unusable("bad map", error.advice if isinstance(error, Unusable) else f"{error}.")
