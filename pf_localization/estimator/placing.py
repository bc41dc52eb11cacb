"""The map's place on Earth as a part of the state, for the sensors that read in Earth's axes."""

from collections.abc import Mapping
from typing import Any

from pf_localization.geometry.placement import Placement
from pf_localization.geometry.poses import LevelPoses, Poses
from pf_localization.geometry.transforms import IDENTITY, Transform, about_z, subtract, turned
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Layout, Learned

MAP_YAW, _PLACE = "map_yaw", ("map_east", "map_north", "map_up")

# Of a map that was not seen to be turned: the chance that it is, by how much, and the least angle.
_CHANCE, _SLIGHT_TURN, _LEAST_TURN = 0.001, 0.1, 0.003
_NOT_YET = 1000.0  # metres


class Placing:
    """Refines a `Placement`, in what the settings leave open.

    An angle that has not been learned is held until the evidence shows that it is off. The columns
    are there before anything is learned, so that all filters of one drive have the same.
    """

    def __init__(self, placement: Placement, is_open: tuple[bool, bool], layout: Layout) -> None:
        may_be_turned, may_be_anywhere = is_open
        self.placement = placement
        sigma = placement.yaw_sigma or _SLIGHT_TURN * may_be_turned
        self._yaw = layout.calibration(MAP_YAW, placement.yaw, sigma, "rad")
        if not placement.yaw_sigma:
            layout.suspect(MAP_YAW, _CHANCE, _LEAST_TURN, self._yaw)
        sigma = placement.place_sigma or _NOT_YET * may_be_anywhere
        sigmas = sigma, sigma, 2 * sigma
        self._place = [
            layout.calibration(*each, "m")
            for each in zip(_PLACE, placement.place, sigmas, strict=True)
        ]
        self.columns = [c.column for c in (self._yaw, *self._place) if c.column is not None]
        self._is_identity = not self.columns and placement.transform == IDENTITY

    def frame(self, states: Floats) -> Transform:
        """Return the map's pose in the plane, by one state or by each of N."""
        yaw = self._yaw.of(states)
        place: Any = tuple(axis.of(states) for axis in self._place)
        return Transform(subtract(place, turned(self.placement.pivot, yaw)), about_z(yaw))

    def folded(self, poses: Poses, states: Floats) -> Poses:
        """Return poses in the map as poses in the plane, so a sensor model need know of no map."""
        if self._is_identity:
            return poses
        frame = self.frame(states)
        if isinstance(poses, LevelPoses):
            return LevelPoses(frame.to_parent(poses.position), poses.yaw + self._yaw.of(states))
        return frame.then(Transform(poses.position, poses.orientation))

    def refined(self, learned: Mapping[str, Learned]) -> Placement:
        """Return the placement by what a filter has learned."""
        placement = self.placement
        if self._yaw.column is not None:
            yaw, sigma, _ = learned[MAP_YAW]
            placement = placement._replace(yaw=yaw, yaw_sigma=sigma)
        if placement.place_sigma:
            east, north, up = (learned[axis.name] for axis in self._place)
            place, sigma = (east.value, north.value, up.value), max(east.sigma, north.sigma)
            placement = placement._replace(place=place, place_sigma=sigma)
        return placement


def unplaced(known: Mapping[str, Learned]) -> dict[str, Learned]:
    """Return a calibration without the map's place, for a filter that starts from another."""
    return {name: each for name, each in known.items() if name not in (MAP_YAW, *_PLACE)}
