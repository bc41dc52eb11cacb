"""Fit a draft to the robot that recorded a bag, and add the inputs that it lacks."""

from pf_localization.bags.preview import TF_TYPE, TWIST_TYPES, Preview
from pf_localization.bags.topics import find_namespace, problem_with, resolve
from pf_localization.config.declaration import declarations
from pf_localization.config.sensor_types import sensor_type
from pf_localization.config.settings import ODOMETRY, Settings
from pf_localization.configure.beacons import BEACON_SENSORS, Sightings, add_beacons
from pf_localization.configure.conventions import fit_heading, has_metres_for_variances
from pf_localization.configure.draft import LIDARS, Draft, Entry, Sensor
from pf_localization.configure.inspection import inspect, troubles
from pf_localization.configure.mounts import add_mount
from pf_localization.configure.nearby import map_beside
from pf_localization.configure.vendors import receiver_guesses, vendor_guesses
from pf_localization.motion.source import MESSAGE_TYPES
from pf_localization.replay.picking import names
from pf_localization.replay.picking.motion import is_over_ground
from pf_localization.replay.picking.sensors import POSE_TYPE, has_accelerations
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import Request
from pf_localization.support.errors import InputError

_FLYING = 2.0  # metres by which odometry must climb to count as 3-D
_FRAMES = ("map_frame", "odom_frame", "base_frame")
_WITH_BEACONS = "Switch this on together with `beacons`, below."
_OTHER_MAP = "Switch this on if it is a sensor of its own, with positions in the map of the lidar."
_ADVICE = {
    "odometry": "Switch this on if it measures the motion by itself, and its mount is right.",
    "velocity": "Switch this on if it measures the motion by itself, and its axes are right.",
    "scan": "Switch this on once there is a map, in map_file or on the topic `map`. Other sensors "
    "must give their positions in that map.",
    "cloud": "Switch this on if there is a map, in map_file or on the topic `map`, and it is not "
    "the same lidar as another sensor.",
    "imu": "Fill in this IMU's rotation first: a wrong one ruins the heading.",
    "heading": "Fill in its rotation first, and check that it reads 0 to the east and 90 degrees "
    "to the north.",
    "range": _WITH_BEACONS,
    "tdoa": _WITH_BEACONS,
    "landmark": _WITH_BEACONS,
}


def _has_own_map(sensor: Sensor) -> bool:
    model = sensor_type(sensor.kind).model
    return model.finds_position and not model.on_earth


def fit_to_bag(draft: Draft, preview: Preview, namespace: str | None) -> None:
    """Complete the draft. Raises InputError if there is nothing to localize with."""
    _Fitting(draft, preview, namespace).complete()


class _Fitting:
    def __init__(self, draft: Draft, preview: Preview, namespace: str | None) -> None:
        self.draft, self.preview = draft, preview
        named = [one.topic for one in draft.sensors.values() if not one.guessed_topic]
        if (motion := draft.settings.get("motion.topic")) is not None:
            named.append(motion.value)
        namespace = namespace or find_namespace(preview, named)
        self._check_motion(namespace or "/")
        if "map_file" not in draft.values() and (file := map_beside(preview)):
            draft.settings["map_file"] = Entry(str(file), "Found beside the bag: check it.")
        self._make_plan(namespace)
        if self._drop_unknown_base():
            self._make_plan(namespace)
        self.sightings = Sightings(preview, self.settings.base_frame)
        self.vendors = list(vendor_guesses(preview))
        self.receivers = dict(receiver_guesses(preview))

    def complete(self) -> None:
        draft, preview = self.draft, self.preview
        draft.sources.append(self.plan.bag)
        self._find_topics()
        self._add_sensors()
        found = {name: one for name, one in draft.sensors.items() if one.topic in preview.topics}
        topics = [*filter(None, [self.odometry]), *(one.topic for one in found.values())]
        if not (topics or self.vendors or self.receivers):
            raise InputError(
                f"found neither odometry nor a sensor to localize with in {self.plan.bag}. "
                f"Its topics: {', '.join(preview.topics)}"
            )
        self.facts = inspect(preview.bag, list(dict.fromkeys(topics)))
        draft.warnings += [*preview.bag.warnings, *troubles(self.facts, self.odometry)]
        self._frames()
        self._motion()
        self._datum()
        for name, sensor in found.items():
            self._describe(name, sensor)
        self._add_receivers()
        add_beacons(draft, self.sightings, self.facts, self.vendors, self.plan.namespace)
        for topic, reason in self.plan.passed_over.items():
            if topic not in topics:
                draft.notes.append(f"Left out {topic}, which {reason}.")

    def _make_plan(self, namespace: str | None) -> None:
        values = self.draft.values()
        if values.get("motion.model") == "inertial":  # Which IMU drives it is settled later.
            values["motion.model"] = "constant_velocity"
        request = Request(values, namespace=namespace)
        self.plan = plan = make_plan(self.preview, request, needs_input=False)
        self.settings = plan.settings()
        self.odometry = next((t for t, inputs in plan.routes.items() if ODOMETRY in inputs), None)
        self._kinds = dict(plan.offered)
        for one in self.settings.sensors.values():
            self._kinds.setdefault(one.topic, one.type)  # A GPSFix is first of all a fix.

    @property
    def _is_inertial(self) -> bool:
        return self.draft.values().get("motion.model") == "inertial"

    def _drop_unknown_base(self) -> bool:
        """Leave the base frame to the odometry, if the bag knows nothing of the draft's."""
        base, child = self.settings.base_frame, self.odometry and self.preview.child(self.odometry)
        if child in (None, "", base) or base in self.preview.frame_names:
            return False
        if self.draft.settings.pop("base_frame", None) is None:
            return False
        self.draft.warnings.append(f"the bag has no frame '{base}', so base_frame is '{child}'.")
        return True

    def _check_motion(self, namespace: str) -> None:
        settings = self.draft.settings
        if "motion.topic" in settings:
            topic = resolve(settings["motion.topic"].value, namespace)
            if problem := problem_with(self.preview, topic, MESSAGE_TYPES):
                self.draft.warnings.append(f"the odometry was chosen anew, as {problem}")
                for key in ("motion.topic", "motion.model", "motion.use"):
                    settings.pop(key, None)

    def _find_topics(self) -> None:
        """Match the draft's sensors with the bag's topics, which a launch file may have renamed."""
        sensors, plan = self.draft.sensors, self.plan
        for sensor in sensors.values():
            if (topic := resolve(sensor.topic, plan.namespace)) in self.preview.topics:
                sensor.topic = topic
        for name, sensor in sensors.items():
            accepted = sensor_type(sensor.kind).conversion.message_types
            wanted = resolve(sensor.topic, plan.namespace)
            if (problem := problem_with(self.preview, wanted, accepted)) is None:
                self._check_sensor(sensor)
                continue
            taken = {one.topic for one in sensors.values()}
            free = [t for t, kind in self._kinds.items() if kind == sensor.kind and t not in taken]
            if free and (len(free) == 1 or sensor.guessed_topic):
                sensor.topic = free[0]
                self.draft.notes.append(f"The bag has no {wanted}, so {name} reads {free[0]}.")
                self._check_sensor(sensor)
            else:
                sensor.advice = f"Switched off, as {problem}"
                self.draft.warnings.append(f"{name} is switched off, as {problem}")

    def _check_sensor(self, sensor: Sensor) -> None:
        """Correct what could only be guessed from another package's file."""
        is_fix = sensor.kind in ("position", "pose")
        if sensor.topic == self.odometry:
            sensor.advice = "Switched off, as it is the odometry."
        elif sensor.kind == "imu" and not (self._is_mounted(sensor.topic) or self._is_inertial):
            sensor.advice = _ADVICE["imu"]
        elif is_fix and self._kinds.get(sensor.topic) == "odometry":
            sensor.kind = "odometry"  # Its frame drifts.

    def _add_sensors(self) -> None:
        draft, plan = self.draft, self.plan
        taken = {one.topic for one in draft.sensors.values()}
        has_lidar = bool(draft.in_use(*LIDARS))
        for name, one in self.settings.sensors.items():
            if one.topic not in taken:
                sensor = Sensor(one.type, one.topic)
                draft.sensors[names.sensor_name(name, "/", draft.sensors)] = sensor
                if has_lidar and one.type in ("position", "pose"):
                    sensor.advice = _OTHER_MAP
        for topic, kind in plan.offered.items():
            if topic not in taken and (kind not in BEACON_SENSORS or self.sightings.has(topic)):
                advice = "" if self._is_ready(topic, kind) else self._advice(topic, kind)
                sensor = draft.add(Sensor(kind, topic, advice=advice), plan.namespace)
                if kind == "velocity" and is_over_ground(self.preview, topic, ""):
                    sensor.settings["axes"] = Entry("world", "East and north, or else body.")
                elif kind == "landmark" and self.preview.topics[topic].typename == POSE_TYPE:
                    sensor.settings["beacon"] = Entry(list(draft.sensors)[-1], "The tag's name.")
                elif kind == "heading":
                    self._check_heading(sensor)
        if "scan" in plan.offered.values():
            draft.warnings.append("the bag has scans but no map: to use them, set map_file.")
        elif "cloud" in plan.offered.values() and not draft.in_use(*LIDARS):
            draft.warnings.append("the bag has clouds but no map: to use them, set map_file.")

    def _add_receivers(self) -> None:
        for topic, fields in self.receivers.items():
            advice = "Guessed from the names of the fields. Name its altitude and its sigma too."
            sensor = self.draft.add(Sensor("gnss", topic, advice=advice), self.plan.namespace)
            sensor.settings["fields"] = Entry({key: Entry(one) for key, one in fields.items()})

    def _check_heading(self, sensor: Sensor) -> None:
        """Leave it on only with a convention that the bag confirms: a wrong one ruins the pose."""
        receivers = (one.topic for one in self.draft.in_use("gnss"))
        receiver = next((topic for topic in receivers if topic in self.preview.topics), None)
        base = self.settings.base_frame
        convention, words = fit_heading(self.preview, sensor.topic, base, receiver, self.odometry)
        if convention is not None:
            sensor.settings["convention"] = Entry(convention, words)
        else:
            remark = "Or ned, if it runs clockwise from north, as nmea_navsat_driver's does."
            sensor.settings["convention"] = Entry("enu", remark)
            off = f"Switched off, as {words}. Check its rotation and its convention."
            sensor.advice = sensor.advice or off

    def _is_ready(self, topic: str, kind: str) -> bool:
        draft = self.draft
        mounted = self._is_mounted(topic)
        if kind == "imu":  # A second IMU is most often a filtered copy of the first.
            is_wanted = mounted if self.odometry else has_accelerations(self.preview, topic)
            return is_wanted and not draft.in_use("imu")
        faces_east = not draft.in_use(*LIDARS, "position", "pose")
        is_named = bool(names.words(topic) & (names.HEADING | names.SATELLITES))
        return kind == "heading" and mounted and is_named and faces_east

    def _is_mounted(self, topic: str) -> bool:
        frame, settings = self.preview.frame(topic), self.settings
        return frame == settings.map_frame or self.preview.joined(frame, settings.base_frame)

    def _advice(self, topic: str, kind: str) -> str:
        if self._is_mounted(topic):
            if kind == "imu":
                return "Switch this on if it is a gyro of its own, and no copy of another."
            if kind == "heading":
                return "Switch this on if it gives the heading from east, and set map_yaw."
        return _ADVICE[kind]

    def _frames(self) -> None:
        meanings = declarations(Settings)
        for key in _FRAMES:
            entry = Entry(getattr(self.settings, key), meanings[key].meaning)
            self.draft.settings.setdefault(key, entry)

    def _motion(self) -> None:
        settings, topic = self.draft.settings, self.odometry
        imus = self.draft.in_use("imu")
        if topic is None and imus and has_accelerations(self.preview, imus[0].topic):
            remark = "There is no odometry, so the IMU drives the motion."
            settings["motion.model"] = Entry("inertial", remark)
            imus[0].settings.pop("use_yaw_rate", None)
            for key in ("motion.dimensions", "motion.use"):
                settings.pop(key, None)
            return
        if topic is None:
            if self._is_inertial:
                self.draft.warnings.append(
                    "the bag has no IMU with accelerations that can be used."
                )
                del settings["motion.model"]
            settings.setdefault("motion.model", Entry("constant_velocity", "There is no odometry."))
            if self.settings.motion.is_3d:
                settings.setdefault("motion.dimensions", Entry(3, "The map is a point cloud."))
            for key in ("publish_odom_tf", "motion.use"):
                settings.pop(key, None)
            return
        model = Entry("planar", "Or spatial, for a drone or a legged robot.")
        if (climb := self.facts[topic].climb) > _FLYING:
            model = Entry("spatial", f"The odometry's height varies by {climb:.1f} m.")
        settings.setdefault("motion.model", model)
        settings["motion.topic"] = Entry(topic, self._about(topic))
        if "motion.lead_share" in self.plan.values:
            remark = "It is a command, as the bag has no measured motion."
            settings["motion.lead_share"] = Entry(1.0, remark)
        if self.facts[topic].has_only_twist:
            settings["motion.use"] = Entry("twist", "Its pose stays zero.")
        typename = self.preview.topics[topic].typename
        is_twist = typename in TWIST_TYPES or self.facts[topic].has_only_twist
        if typename == TF_TYPE:
            settings.pop("publish_odom_tf", None)
        elif is_twist and not self._has_odom_transform():
            remark = "The bag has no odom_frame -> base_frame."
            settings.setdefault("publish_odom_tf", Entry(True, remark))

    def _has_odom_transform(self) -> bool:
        topics = (t for t in self.preview.of_type(TF_TYPE) if names.leaf(t) == "tf")
        links = (link for topic in topics for link in self.preview.links(topic))
        return any(parent == self.settings.odom_frame for parent, _ in links)

    def _datum(self) -> None:
        topics = [one.topic for one in self.draft.in_use("gnss")]
        fix = next(filter(None, (self.facts[topic].first_position for topic in topics)), None)
        if fix is None:
            return
        altitude = round(fix[2], 3) if abs(fix[2]) < 1e5 else 0.0
        place, remark = [round(fix[0], 9), round(fix[1], 9)], "The map's origin, at the first fix."
        if given := self.draft.values().get("datum"):
            place, remark = given[:2], "The map's origin, at the altitude of the first fix."
        elif any(_has_own_map(one) for one in self.draft.sensors.values() if not one.advice):
            return  # That map has its origin elsewhere, which the localizer will learn.
        self.draft.settings["datum"] = Entry([*place, altitude], remark)

    def _describe(self, name: str, sensor: Sensor) -> None:
        preview, topic = self.preview, sensor.topic
        sensor.about = self._about(topic)
        if sensor.kind in ("position", "pose", "gnss", *BEACON_SENSORS):
            remark = "Its error in metres, where a message gives none."
            sensor.settings["sigma"] = Entry(sensor_type(sensor.kind).settings.sigma, remark)
        if sensor.kind == "gnss" and not sensor.advice and has_metres_for_variances(preview, topic):
            sensor.settings["covariance_in_metres"] = Entry(True, "As gpsd_client fills it in.")
        if preview.topics[topic].typename == TF_TYPE or sensor.kind in ("range", "tdoa"):
            frame = next(iter(self.sightings.of(topic, self.facts[topic]).values()), "")
        elif sensor.kind in ("position", "pose", "odometry") or preview.child(topic):
            frame = preview.child(topic)
        else:
            frame = preview.frame(topic)
        if frame == self.settings.map_frame:
            frame = ""
        add_mount(self.draft, name, frame, preview.frames, self.settings.base_frame)

    def _about(self, topic: str) -> str:
        typename = self.preview.topics[topic].typename
        period = self.facts[topic].period
        return typename + (f", {1 / period:.3g} Hz" if period else "")
