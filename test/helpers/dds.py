"""A probe that starts nodes as processes and talks to them over real DDS."""

import math
import os
import signal
import subprocess
import sys
import threading
import time

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy

from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
NODE = "/pf_localization"
WHEELS = sim.Odometry(rate=10.0)  # few messages make quick tests
PATIENCE = 20.0  # s; only a failing test waits this long


def wait_for(condition, what="", timeout=PATIENCE):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.01)
    return value


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def wait_for_end(heard, scenario):
    """Wait for the message that answers a scenario's last input."""
    last = scenario.duration - (0.001 if scenario.odometry else 0.2)
    wait_for(lambda: heard and seconds(heard[-1]) > scenario.epoch + last, "the last estimate")


def planar(pose):
    """Return x, y and yaw."""
    return pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w)


def error_of(message, scenario):
    """Return how far a pose message is from the simulated truth."""
    truth = sim.true_pose(scenario, seconds(message) - scenario.epoch).position
    position = message.pose.pose.position
    return math.dist((position.x, position.y), truth[:2])


def _await_answer(answers, message):
    """Wait until the node has caught up, and then long enough for its share of the CPU to."""
    sent = time.monotonic()
    deadline = sent + (0.5 if answers else 0.1)  # none is owed before the first measurement
    while time.monotonic() < deadline:
        if answers and seconds(answers[-1]) == seconds(message):
            return time.sleep(2 * max(0.0, time.monotonic() - sent - 0.01))
        time.sleep(0.001)


class Process:
    """A Python child process whose output goes to a file."""

    def __init__(self, arguments, log_path, environment):
        self._log_path = log_path
        with open(log_path, "wb") as log:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)], stdout=log, stderr=log, env=environment
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log or self.popen.poll() is not None, f"'{text}' in the log")
        assert text in self.log

    def wait(self):
        return self.popen.wait(PATIENCE)

    def stop(self):
        """Press Ctrl-C, and require a clean exit."""
        self.popen.send_signal(signal.SIGINT)
        assert self.wait() == 0, self.log
        assert "Traceback" not in self.log


class Probe:
    """A node that spins in the background and records what it hears."""

    def __init__(self, folder, domain):
        self.folder = folder
        self.domain = domain
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=self.domain)
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes, self._publishers, self._clients = [], {}, {}
        self._spinning = True
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def _spin(self):
        while self._spinning:
            self._executor.spin_once(timeout_sec=0.05)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            for process in self._processes:
                if process.popen.poll() is None:
                    process.stop()
        finally:
            for process in self._processes:
                process.popen.kill()
                print(process.log)
            self._spinning = False
            self._thread.join()
            self.node.destroy_node()
            self._context.shutdown()

    def run(self, *arguments, **environment):
        """Start Python with these arguments in the probe's domain."""
        environment = dict(os.environ, ROS_DOMAIN_ID=str(self.domain), **environment)
        del environment["OPENBLAS_NUM_THREADS"]  # a node has to see to that itself
        log = self.folder / f"process_{len(self._processes)}.log"
        self._processes.append(Process(arguments, log, environment))
        return self._processes[-1]

    def write(self, parameters):
        """Return a new parameter file."""
        file = self.folder / f"parameters_{len(list(self.folder.iterdir()))}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        return file

    def start(self, parameters, *arguments, ready="Active", **environment):
        """Start the localizer with a dict of parameters or a file, and wait for a log line."""
        file = self.write(parameters) if isinstance(parameters, dict) else parameters
        command = ["-m", "pf_localization", "node", "--ros-args", "--params-file", file]
        process = self.run(*command, *arguments, **environment)
        process.wait_for_log(ready)
        return process

    def listen(self, topic, kind, qos=1000, publishers=1):
        """Return a list that fills with a topic's messages, once its publishers are found."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        wait_for(lambda: self.node.count_publishers(topic) >= publishers, f"publishers of {topic}")
        return heard

    def publisher(self, topic, kind, qos=BEST_EFFORT):
        """Return a publisher that has found a subscriber."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        publisher = self._publishers[topic]
        wait_for(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def latch(self, transforms):
        """Put simulated transforms on /tf_static, from a publisher of their own."""
        message = sim.convert(transforms, message_class)
        self.node.create_publisher(type(message), "/tf_static", LATCHED).publish(message)

    def play(self, events, speed=20.0, answers=None):
        """Publish simulated events, but never their ground truth, at a multiple of real time.

        Given the list that fills with the node's poses, it slows down as far as a busy machine
        needs, so that the node has no cause to shed anything.
        """
        queue, publishers = [], {}
        for stamp, topic, typename, message in events:
            if topic == "/tf_static":
                self.latch(message)
            elif topic != sim.TRUTH_TOPIC:
                if topic not in publishers:
                    name = "/" + topic.lstrip("/")
                    publishers[topic] = self.publisher(name, message_class(typename))
                queue.append((stamp, topic, sim.convert(message, message_class)))
        time.sleep(0.2)  # the other side finds a match a moment after this one
        start = time.monotonic() - queue[0][0] / speed
        for stamp, topic, message in queue:
            # A stall is not made up for by a burst.
            start = max(start, time.monotonic() - stamp / speed - 0.02)
            time.sleep(max(0.0, start + stamp / speed - time.monotonic()))
            publishers[topic].publish(message)
            if answers is not None and (topic == "odom" or "odom" not in publishers):
                _await_answer(answers, message)

    def drive(self, scenario, events=None):
        """Play a scenario to its end, and return the node's poses."""
        poses = self.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
        self.play(sim.simulate(scenario) if events is None else events, answers=poses)
        wait_for_end(poses, scenario)
        return poses

    def call(self, service, kind, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            assert self._clients[service].wait_for_service(PATIENCE), f"no service {service}"
            time.sleep(0.1)  # the way back is matched separately
        future = self._clients[service].call_async(kind.Request(**fields))
        wait_for(future.done, f"an answer from {service}")
        return future.result()

    def state(self):
        return self.call(f"{NODE}/get_state", GetState).current_state.label

    def transition(self, label):
        request = ChangeState.Request()
        setattr(request.transition, "label" if isinstance(label, str) else "id", label)
        return self.call(f"{NODE}/change_state", ChangeState, transition=request.transition).success

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(f"{NODE}/set_parameters", SetParameters, parameters=parameters).results[0]

    def get(self, name):
        values = self.call(f"{NODE}/get_parameters", GetParameters, names=[name]).values
        return parameter_value_to_python(values[0])

    def diagnostics(self):
        """Return a function that gives the latest status whose name ends so, with its values."""
        heard = self.listen("/diagnostics", DiagnosticArray)

        def latest(name):
            array = wait_for(lambda: heard, "diagnostics")[-1]
            (status,) = (status for status in array.status if status.name.endswith(name))
            return status, {pair.key: pair.value for pair in status.values}

        return latest
