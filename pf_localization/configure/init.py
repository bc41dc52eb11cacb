"""The `init` command: a commented parameter file for the robot that recorded a bag."""

import math
import re
import sys
from pathlib import Path

from pf_localization.bags.bag import Bag
from pf_localization.bags.survey import IMU_TYPE, Survey
from pf_localization.config.loading import described
from pf_localization.config.sensor_types import sensor_type
from pf_localization.config.settings import ODOMETRY
from pf_localization.configure.inspection import inspect, troubles
from pf_localization.configure.parameter_text import ParameterText
from pf_localization.configure.vendors import vendor_guesses
from pf_localization.geometry.rotations import to_angles
from pf_localization.replay.picking import Picker, sensor_name
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import Request
from pf_localization.support.errors import InputError
from pf_localization.support.text import printable

_FLYING = 2.0  # metres by which odometry must climb to count as 3-D
_OFFSET = ("offset", "[X, Y, Z]")
_MARKER = re.compile("tag|marker|aruco|beacon|landmark|fiducial", re.IGNORECASE)


def run_init(path: Path, namespace: str | None = None) -> None:
    """Print the file. Its warnings also go to standard error, to be seen if it is redirected."""
    with Bag(path) as bag:
        draft = _Draft(Survey(bag), namespace)
        draft.write()
    for warning in draft.warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print(draft.text, end="")


class _Draft:
    def __init__(self, survey: Survey, namespace: str | None) -> None:
        self.survey = survey
        self.plan = plan = make_plan(survey, Request(namespace=namespace), needs_input=False)
        self.settings = plan.settings()
        self.odometry = next((t for t, names in plan.routes.items() if ODOMETRY in names), None)
        picker = Picker(survey, plan.namespace, None, ())
        self.imus = picker.candidates(IMU_TYPE)
        self.beacon_topics = {
            topic: kind
            for topic, (kind, seen) in picker.beacon_sensors().items()
            if any(self._is_beacon(topic, name) for name in seen)
        }
        self.vendors = list(vendor_guesses(survey))
        fixes = [sensor.topic for sensor in self.settings.sensors.values()]
        topics = [*filter(None, [self.odometry]), *fixes, *self.imus, *self.beacon_topics]
        if not (topics or self.vendors):
            raise InputError(
                f"found neither odometry nor a sensor to localize with in {plan.bag}. "
                f"Its topics: {', '.join(survey.topics)}"
            )
        self.facts = inspect(survey.bag, topics)
        self.warnings = [*survey.bag.warnings, *troubles(self.facts, self.odometry)]
        self.text = ParameterText()
        self.names = list(self.settings.sensors)

    def write(self) -> None:
        self._frames_and_motion()
        self._datum()
        self._sensors()
        self._beacons()
        self.text.introduce(f"Parameters for pf_localization that fit {self.plan.bag}.")
        self.text.introduce("Try them with: pf-localization replay BAG --params FILE --out DIR")
        for topic, reason in self.plan.passed_over.items():
            if topic not in self.beacon_topics:
                self.text.introduce(f"Left out {topic}, which {reason}.")
        for warning in self.warnings:
            self.text.introduce(f"Warning: {warning}")

    def _frames_and_motion(self) -> None:
        text = self.text
        for key, value, declaration in described(self.settings):
            if key in ("map_frame", "odom_frame", "base_frame", "particles"):
                text.add(0, key, value, declaration.meaning)
        text.explain(0, "How the robot moves. `pf-localization tune` finds the noise settings.")
        text.add(0, "motion")
        if self.odometry is None:
            text.add(1, "model", "constant_velocity", "The bag has no odometry.")
        else:
            climb = self.facts[self.odometry].climb
            if climb > _FLYING:
                text.add(1, "model", "spatial", f"The odometry's height varies by {climb:.1f} m.")
            else:
                text.add(1, "model", "planar", "Or spatial, for a drone or a legged robot.")
            text.add(1, "topic", self.odometry, self._about(self.odometry))
        text.explain(0, "Where the robot starts, if that is known. Else the sensors find it.")
        text.add_blank(0, "initial_pose", "{x: 0.0, y: 0.0, yaw: 0.0}")

    def _datum(self) -> None:
        topics = [
            sensor.topic for sensor in self.settings.sensors.values() if sensor.type == "gnss"
        ]
        if fix := next(filter(None, (self.facts[t].first_position for t in topics)), None):
            altitude = fix[2] if abs(fix[2]) < 1e5 else 0.0
            self.text.explain(
                0, "The map's origin, at the first fix: latitude, longitude, altitude."
            )
            self.text.add(0, "datum", [round(fix[0], 9), round(fix[1], 9), round(altitude, 3)])

    def _sensors(self) -> None:
        text, survey, base = self.text, self.survey, self.settings.base_frame
        # A second IMU is most often a filtered copy of the first.
        mounted = [topic for topic in self.imus if survey.joined(survey.frame(topic), base)]
        gyro = mounted[0] if mounted and self.odometry else None
        if not self.settings.sensors:
            self.warnings.append("no position sensor is set up, so the pose would only drift.")
        text.explain(0, "Offsets are metres in base_frame; rotations are roll, pitch and yaw.")
        text.add(0, "sensors", off=not (self.settings.sensors or gyro))
        for name, sensor in self.settings.sensors.items():
            frame = (survey.frame if sensor.type == "gnss" else survey.child)(sensor.topic)
            self._sensor(name, sensor.type, sensor.topic, frame)
        for topic in self.imus:
            if topic not in mounted:
                text.explain(1, "Fill in this IMU's rotation first: a wrong one ruins the heading.")
            self._sensor(None, "imu", topic, survey.frame(topic), off=topic != gyro)
        for topic, kind in self.beacon_topics.items():
            text.explain(1, "Switch this on together with `beacons`, below.")
            seen = self.facts[topic].beacons
            frame = next((by for name, by in seen.items() if self._is_beacon(topic, name)), "")
            self._sensor(None, kind, topic, frame, off=True)
        for topic, fields, _ in self.vendors:
            text.explain(1, "Guessed from the names of the fields. It too needs `beacons`.")
            self._sensor(None, "landmark" if "bearing" in fields else "range", topic, "", off=True)
            text.add(2, "fields", off=True)
            for role, name in fields.items():
                text.add(3, role, name, off=True)
            scale = {"_mm": 0.001, "_cm": 0.01}.get(fields["range"][-3:], 1.0)
            text.add(3, "range_scale", scale, "Metres per unit: check it.", off=True)

    def _sensor(
        self, name: str | None, kind: str, topic: str, frame: str, off: bool = False
    ) -> None:
        text, base = self.text, self.settings.base_frame
        if name is None:
            self.names.append(name := sensor_name(topic, self.plan.namespace, self.names))
        text.add(1, name, off=off)
        text.add(2, "type", kind, off=off)
        text.add(2, "topic", topic, self._about(topic), off)
        if kind != "imu":
            remark = "Its error in metres, where a message gives none."
            text.add(2, "sigma", sensor_type(kind).settings.sigma, remark, off)
        mount = self.survey.frames.pose(frame, base) if frame else None
        if mount is None:
            if frame:
                self.warnings.append(
                    f"missing transform: /tf_static does not join '{frame}' of {topic} to "
                    f"'{base}'. Publish it, or fill in the mount of sensors.{name}."
                )
            text.add_blank(2, *(("rotation", "[ROLL, PITCH, YAW]") if kind == "imu" else _OFFSET))
            return
        source = f"'{frame}', from /tf_static."
        if frame != base and kind != "imu" and math.hypot(*mount.position) < 1e3:
            text.add(2, "offset", [round(part, 6) for part in mount.position], source, off)
        if frame != base and kind in ("imu", "pose", "landmark"):
            angles = [round(part, 6) for part in to_angles(mount.orientation)]
            text.add(2, "rotation", angles, source, off)

    def _beacons(self) -> None:
        seen = {name for guess in self.vendors for name in guess.beacons}
        for topic in self.beacon_topics:
            seen |= {name for name in self.facts[topic].beacons if self._is_beacon(topic, name)}
        if not (seen or self.vendors):
            return
        self.warnings.append(
            f"the bag names {len(seen)} beacons, but cannot tell where they are: "
            "fill in `beacons`, and switch their sensor on."
        )
        self.text.explain(0, "Fill in metres in the map, or name a surveyor's CSV in beacons_file.")
        self.text.add(0, "beacons", off=True)
        for name in sorted(seen, key=lambda name: (len(name), name)):
            self.text.add_blank(1, name, "[X, Y, Z]")

    def _is_beacon(self, topic: str, name: str) -> bool:
        """Rule out a sonar, whose frame is on the robot, and the robot's own frames on /tf."""
        if topic.endswith("/tf"):
            return bool(_MARKER.search(name))
        return bool(name) and not self.survey.joined(name, self.settings.base_frame)

    def _about(self, topic: str) -> str:
        period = self.facts[topic].period if topic in self.facts else 0.0
        return self.survey.topics[topic].typename + (f", {1 / period:.3g} Hz" if period else "")
