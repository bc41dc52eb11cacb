"""Choose the sensors. One that would do harm if it were misjudged is only offered."""

import math
from collections.abc import Collection
from typing import NamedTuple

from pf_localization.bags.preview import (
    DETECTIONS_TYPE,
    FIX_TYPES,
    GNSS_TYPES,
    GPS_FIX_TYPE,
    IMU_TYPE,
    ODOMETRY_TYPE,
    POINT_TYPE,
    QUATERNION_TYPE,
    RANGE_TYPE,
    SCAN_TYPE,
    TF_TYPE,
    TWIST_TYPES,
    Preview,
)
from pf_localization.messages.point_cloud import CLOUD_TYPE
from pf_localization.messages.reading import frame_of
from pf_localization.replay.picking import names
from pf_localization.replay.picking.candidates import Candidates
from pf_localization.replay.picking.motion import is_over_ground
from pf_localization.sensors.course import WRONG_TRACK, TrackCheck
from pf_localization.sensors.heading import ABSENT
from pf_localization.sensors.imu_checks import NO_GRAVITY, GravityCheck
from pf_localization.sensors.landmark.conversion import TAG_LISTS, tag_ids
from pf_localization.support.errors import Unusable

POSE_TYPE = "geometry_msgs/msg/PoseStamped"

_NEEDS_MAP = "needs a map, from map_file or the topic `map`"
_LEAST_FIXES = 3
_SAME_DEGREES = 0.01  # a kilometre, as one topic may start later than the other


class Known(NamedTuple):
    """What the parameters give, or what was found so far. `map_frame` is empty while open."""

    map_frame: str
    odom_frame: str
    base_frame: str
    odometry: str | None
    has_map: bool
    has_points: bool  # whether that map is a point cloud
    beacons: Collection[str]


def has_accelerations(preview: Preview, topic: str) -> bool:
    """Tell whether a topic is an IMU's with a gyro, and an accelerometer that feels gravity."""
    if topic not in preview.of_type(IMU_TYPE):
        return False
    check, faults = GravityCheck(), []
    for one in preview.first(topic):
        force, claims = one.linear_acceleration, one.linear_acceleration_covariance
        if ABSENT in (claims[0], one.angular_velocity_covariance[0]):
            return False
        if math.isfinite(force.x + force.y + force.z):
            faults.append(check.observe(0, (force.x, force.y, force.z)))
    return bool(faults) and faults[-1] != NO_GRAVITY


class SensorPicker:
    """`picked` and `offered` give the sensor type by topic. `init` writes out the offers too."""

    def __init__(self, candidates: Candidates, known: Known) -> None:
        self._candidates, self._preview, self._known = candidates, candidates.preview, known
        self._passed_over = candidates.passed_over
        self.picked: dict[str, str] = {}
        self.offered: dict[str, str] = {}
        self.courses: list[str] = []  # GPSFix topics, which are a `velocity` besides
        self._receivers = candidates.of_type(*GNSS_TYPES)
        self._scans()
        self._clouds()
        scans = list(self.picked)
        self._fixes(scans)
        self._beacon_sensors()
        self._velocities()
        self._courses()
        self._headings()

    def _offer(self, topic: str, kind: str, reason: str) -> None:
        self.offered[topic] = kind
        self._passed_over[topic] = f"{reason} (see `init`)"

    def _scans(self) -> None:
        by_frame: dict[str, str] = {}
        for topic in sorted(self._candidates.of_type(SCAN_TYPE), key=len):
            if (first := by_frame.setdefault(self._preview.frame(topic), topic)) != topic:
                self._passed_over[topic] = f"is from the same lidar as {first}"
            elif self._known.has_points:
                self._passed_over[topic] = "is a 2-D scan, and the map is a point cloud"
            elif self._known.has_map:
                self.picked[topic] = "scan"
            else:
                self._offer(topic, "scan", _NEEDS_MAP)

    def _clouds(self) -> None:
        """Beside a scan, a cloud is most often the same beams again, or a camera for obstacles."""
        preview, known, has_scan = self._preview, self._known, bool(self.picked)
        by_frame: dict[str, str] = {}
        for topic in sorted(self._candidates.of_type(CLOUD_TYPE), key=len):
            frame = preview.frame(topic)
            is_fixed = frame in (known.map_frame or "map", known.odom_frame)
            if names.leaf(topic) == "map" and known.has_points:
                continue
            if is_fixed or names.PLACED & (names.words(topic) | names.words(frame)):
                self._passed_over[topic] = "is a map, or a cloud that something has already placed"
            elif "radar" in names.words(topic):
                self._passed_over[topic] = "is a radar's"
            elif (first := by_frame.setdefault(frame, topic)) != topic:
                self._passed_over[topic] = f"is from the same sensor as {first}"
            elif not known.has_map:
                self._offer(topic, "cloud", _NEEDS_MAP)
            elif has_scan:
                self._offer(topic, "cloud", "is not needed beside a 2-D lidar")
            else:
                self.picked[topic] = "cloud"

    def _fixes(self, scans: list[str]) -> None:
        """Pick sensors that agree on where the map is."""
        preview, known = self._preview, self._known
        topics: list[str] = []
        candidates = self._candidates.of_type(*GNSS_TYPES, *FIX_TYPES)
        for topic in sorted((t for t in candidates if t != known.odometry), key=names.is_derived):
            if self._is_one_tag(topic):
                self._offer(topic, "landmark", "is a tag as a camera sees it, and needs `beacon`")
            elif receiver := self._degrees_of(topic):
                self._passed_over[topic] = f"holds the longitude and latitude of {receiver}"
            elif self._drifts(topic):
                self._second_odometry(topic)
            elif scans and names.words(topic) & {"amcl", "slam"}:
                self._passed_over[topic] = "is what another localizer made of the scans"
            elif reason := self._objection(topic, topics):
                self._passed_over[topic] = reason
            else:
                topics.append(topic)
        local = [topic for topic in topics if preview.topics[topic].typename not in GNSS_TYPES]
        found = [frame for topic in local if (frame := preview.frame(topic))]
        world = known.map_frame or "map"
        if found and not scans and not any(preview.joined(frame, world) for frame in found):
            world = found[0]
        for topic in local:
            if not preview.joined(preview.frame(topic) or world, world):
                self._passed_over[topic] = f"is in a frame that is not joined to '{world}'"
        self.picked |= {t: self._kind(t) for t in topics if t not in self._passed_over}

    def _is_one_tag(self, topic: str) -> bool:
        frame = self._preview.frame(topic)
        if self._preview.topics[topic].typename != POSE_TYPE:
            return False
        is_mounted = self._preview.joined(frame, self._known.base_frame)
        is_seen = is_mounted or "camera" in names.words(frame)
        return "optical" in names.words(frame) or (
            is_seen and bool(names.words(topic) & names.FIDUCIALS)
        )

    def _degrees_of(self, topic: str) -> str | None:
        """Return the receiver whose degrees a topic has for x and y, as Septentrio's `pose` has."""
        preview = self._preview
        if preview.topics[topic].typename in GNSS_TYPES:
            return None
        points = [point[:2] for point in preview.places(topic).values() if any(point[:2])]
        for receiver in self._receivers if points else ():
            for latitude, longitude, _ in list(preview.places(receiver).values())[:1]:
                ways = (longitude, latitude), (latitude, longitude)
                is_same = min(math.dist(points[0], way) for way in ways) < _SAME_DEGREES
                if is_same and math.hypot(latitude, longitude) > 1:  # or both are just near zero
                    return receiver
        return None

    def _drifts(self, topic: str) -> bool:
        """Tell whether a topic is odometry too, rather than a position in the map."""
        known, typename = self._known, self._preview.topics[topic].typename
        if not known.odometry or typename in GNSS_TYPES:
            return False
        frame = self._preview.frame(topic)
        in_odom = frame == known.odom_frame or "odom" in names.words(frame)
        in_odom = in_odom or (typename == ODOMETRY_TYPE and not frame)
        drifting = bool(names.words(topic) & names.DRIFTING)
        return drifting or (in_odom and not names.is_world(frame, known.map_frame))

    def _second_odometry(self, topic: str) -> None:
        """Another filter's output would count the wheels twice, so it must be plainly its own."""
        known, child = self._known, self._preview.child(topic)
        words = names.words(topic) | names.words(child)
        others = [t for t, kind in self.picked.items() if kind == "odometry"]
        if names.is_derived(topic):
            self._passed_over[topic] = "looks like another filter's output"
        elif copied := self._original(topic, [known.odometry, *others]):
            self._passed_over[topic] = f"repeats {copied}"
        elif self._preview.topics[topic].typename == POINT_TYPE:
            self._passed_over[topic] = "drifts as odometry does, and has no heading"
        elif not words & (names.SEEING | names.SPEEDOMETER):
            self._offer(topic, "odometry", f"is odometry too, and may be made of {known.odometry}")
        elif child and not self._preview.joined(child, known.base_frame):
            self._offer(topic, "odometry", f"is odometry of '{child}', whose mount is unknown")
        else:
            self.picked[topic] = "velocity" if words & names.SPEEDOMETER else "odometry"

    def _objection(self, topic: str, picked: list[str]) -> str | None:
        preview, known = self._preview, self._known
        others: list[str | None] = [*picked]
        if preview.topics[topic].typename not in GNSS_TYPES:
            frame = preview.frame(topic)
            in_world = names.is_world(frame, known.map_frame)
            if preview.topics[topic].count < _LEAST_FIXES and not in_world:
                return "has too few messages to be a sensor"
            if preview.joined(frame, known.base_frame):
                return f"is relative to the robot, in '{frame}'"
            # In a simulator without noise, a true sensor makes the odometry's steps too.
            if not in_world or names.is_derived(topic) or self._starts_with_odometry(topic):
                others.insert(0, known.odometry)
        if names.is_derived(topic) and not all(map(names.is_derived, [*picked, *self._lidars()])):
            return "looks like another filter's output"
        return (copied := self._original(topic, others)) and f"repeats {copied}"

    def _lidars(self) -> list[str]:
        return [topic for topic, kind in self.picked.items() if kind in ("scan", "cloud")]

    def _starts_with_odometry(self, topic: str) -> bool:
        odometry = self._known.odometry
        pairs = self._preview.common_positions(topic, odometry) if odometry else []
        return all(math.dist(*pair) < 1e-3 for pair in pairs[:1])

    def _original(self, topic: str, others: list[str | None]) -> str | None:
        """Return the topic, if any, of which this is a copy. The truth is always looked at."""
        topics = filter(None, (self._candidates.truth, *others))
        return next((other for other in topics if self._candidates.same_steps(topic, other)), None)

    def _kind(self, topic: str) -> str:
        """Believe an orientation only if it moves and has a variance: many tags send a dummy."""
        if self._preview.topics[topic].typename in GNSS_TYPES:
            return "gnss"
        poses = [getattr(message, "pose", None) for message in self._preview.first(topic)]
        headings = {
            pose.pose.orientation.z
            for pose in poses
            if pose is not None and hasattr(pose, "covariance") and 0 < pose.covariance[35] < 1
        }
        return "pose" if len(headings) > 1 else "position"

    def _beacon_sensors(self) -> None:
        preview, known = self._preview, self._known
        detectors = {preview.frame(topic): topic for topic in self._candidates.of_type(*TAG_LISTS)}
        for topic in self._candidates.of_type(RANGE_TYPE, TF_TYPE, DETECTIONS_TYPE, *TAG_LISTS):
            typename, kind = preview.topics[topic].typename, "landmark"
            if typename in TAG_LISTS:  # the first messages may show no tag yet
                seen = {name for one in preview.first(topic) for name in tag_ids(one)}
                seen = seen or set(known.beacons)
            elif typename == DETECTIONS_TYPE and preview.frame(topic) in detectors:
                self._passed_over[topic] = f"repeats {detectors[preview.frame(topic)]} without ids"
                continue
            elif typename == RANGE_TYPE:
                ends = [frame_of(one.header).split(",") for one in preview.first(topic)]
                kind = "tdoa" if any(len(pair) == 2 for pair in ends) else "range"
                seen = {name.strip() for pair in ends for name in pair}
            elif typename == TF_TYPE and names.leaf(topic) != "tf_static":
                seen = {child for _, child in preview.links(topic)}
            elif typename == DETECTIONS_TYPE and self._is_on_robot(preview.frame(topic)):
                seen = set(known.beacons)  # Any of them may be meant.
            else:
                continue
            if not seen.isdisjoint(known.beacons):
                self.picked[topic] = kind
            elif names.leaf(topic) == "tf":
                self.offered[topic] = kind
            else:
                self._offer(topic, kind, "needs the positions of its beacons")

    def _is_on_robot(self, frame: str) -> bool:
        known = self._known
        return frame != known.odom_frame and not names.is_world(frame, known.map_frame)

    def _velocities(self) -> None:
        preview, known = self._preview, self._known
        for topic in self._candidates.of_type(*TWIST_TYPES):
            frame = preview.frame(topic)
            if topic == known.odometry:
                continue
            if frame == (known.map_frame or "map") and not names.is_derived(topic):
                self.picked[topic] = "velocity"
            elif is_over_ground(preview, topic, known.map_frame):
                self._offer(topic, "velocity", f"may be towards east and north, but says '{frame}'")
            elif not (names.words(topic) | names.words(frame)) & names.SPEEDOMETER:
                self._offer(topic, "velocity", "may be made of the odometry")
            elif frame and not preview.joined(frame, known.base_frame):
                self._offer(
                    topic, "velocity", f"is a velocity of '{frame}', whose mount is unknown"
                )
            else:
                self.picked[topic] = "velocity"

    def _courses(self) -> None:
        """Some drivers leave the speed at zero, and some send each fix as a NavSatFix too."""
        receivers = [topic for topic, kind in self.picked.items() if kind == "gnss"]
        copies = [f"repeats {topic}" for topic in receivers]
        for topic in self._preview.of_type(GPS_FIX_TYPE):
            is_used = topic in receivers or self._passed_over.get(topic) in copies
            if is_used and any(one.speed > 0 for one in self._preview.first(topic)):
                if self._has_wrong_track(topic):
                    reason = "does not point the way that the fixes go: it may be radians from east"
                    self._passed_over[f"the track of {topic}"] = reason
                else:
                    self._passed_over.pop(topic, None)
                    self.courses.append(topic)

    def _has_wrong_track(self, topic: str) -> bool:
        """Where the first messages cannot tell, the sensor finds out as it goes."""
        check, is_wrong = TrackCheck(), False
        for message in self._preview.first(topic):
            try:
                is_wrong &= not check.trusts(message)
            except Unusable as fault:
                is_wrong |= fault is WRONG_TRACK
        return is_wrong

    def _headings(self) -> None:
        """Never pick these: a wrong mount or convention ruins the heading."""
        for topic in self._candidates.of_type(IMU_TYPE, QUATERNION_TYPE):
            is_gyro = self._preview.topics[topic].typename == IMU_TYPE
            if is_gyro and names.words(topic) & (names.HEADING | names.SATELLITES):
                is_gyro = any(one.angular_velocity.z for one in self._preview.first(topic))
            if is_gyro:
                self.offered[topic] = "imu"
            else:
                self._offer(topic, "heading", "is a heading, whose zero must be checked")
