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
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy

from pf_localization import sim
from pf_localization.node.interfaces import LATCHED, message_class

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
NODE = "/pf_localization"
WHEELS = sim.Odometry(rate=10.0)  # few messages make quick tests
PATIENCE = float(os.environ.get("PATIENCE", 90))  # s; only a failing test waits this long


def wait_for(condition, what="", timeout=PATIENCE, period=0.01):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(period)
    return value


def seconds(message):
    stamp = getattr(message, "transforms", [message])[0].header.stamp
    return stamp.sec + stamp.nanosec * 1e-9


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


class Statuses:
    """Called with the end of a name, it gives that latest status and its values."""

    def __init__(self, heard):
        self._heard = heard

    def __call__(self, name):
        wait_for(lambda: self._heard, "diagnostics")
        return self.all(name)[-1]

    def all(self, name):
        found = [one for array in self._heard[:] for one in array.status if one.name.endswith(name)]
        return [(status, {pair.key: pair.value for pair in status.values}) for status in found]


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
        self._pingers = {}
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
        self.settle(self.node.get_publishers_info_by_topic, topic)
        return heard

    def publisher(self, topic, kind, qos=BEST_EFFORT):
        """Return a publisher that a subscriber has found."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        publisher = self._publishers[topic]
        wait_for(publisher.get_subscription_count, f"a subscriber to {topic}")
        self.settle(self.node.get_subscriptions_info_by_topic, topic)
        return publisher

    def settle(self, endpoints, topic):
        """Wait until the nodes at a topic's other end know all of the probe's endpoints.

        DDS announces endpoints in order, so a node that answers a new client knows the older ones.
        """

        def others():
            names = {(one.node_namespace, one.node_name) for one in endpoints(topic)}
            return not any("UNKNOWN" in "".join(name) for name in names) and [names]

        for namespace, name in wait_for(others, f"the nodes on {topic}")[0]:
            self._greet(f"{namespace.rstrip('/')}/{name}")

    def _greet(self, node):
        client = self.node.create_client(ListParameters, f"{node}/list_parameters")
        assert client.wait_for_service(PATIENCE), f"no node {node}"
        futures = []

        def is_answered():  # An answer is lost if it is sent before the node has found the client.
            if any(future.done() for future in futures):
                return True
            futures.append(client.call_async(ListParameters.Request(prefixes=["none"])))

        wait_for(is_answered, f"an answer from {node}")
        self._pingers[node] = client

    def catch_up(self):
        """Wait until each node's executor has gone round twice, and so has taken what was sent."""
        present = {
            f"{space.rstrip('/')}/{name}"
            for name, space in self.node.get_node_names_and_namespaces()
        }
        for node in [*present & self._pingers.keys()] * 2:
            future = self._pingers[node].call_async(ListParameters.Request(prefixes=["none"]))
            wait_for(future.done, f"an answer from {node}", period=0.001)

    def latch(self, simulated, topic="/tf_static"):
        """Put a simulated message on a latched topic, from a publisher of its own."""
        message = sim.convert(simulated, message_class)
        publisher = self.node.create_publisher(type(message), topic, LATCHED)
        publisher.publish(message)
        wait_for(publisher.get_subscription_count, f"a subscriber to {topic}")
        assert publisher.wait_for_all_acked(Duration(seconds=PATIENCE))

    def play(self, events, answers=None, searches=False):
        """Publish simulated events, but never their ground truth, in step with the node.

        `answers` is the list that fills with its poses, which is the quickest sign of that.
        A node that `searches` a map does so beside its loop, so the drive crawls until then.
        """
        queue, publishers = [], {}
        for _, topic, typename, message in events:
            if topic in sim.LATCHED_TOPICS:
                self.latch(message, "/" + topic.lstrip("/"))
            elif topic != sim.TRUTH_TOPIC:
                if topic not in publishers:
                    name = "/" + topic.lstrip("/")
                    publishers[topic] = self.publisher(name, message_class(typename))
                queue.append((topic, sim.convert(message, message_class)))
        has_odometry = any(topic.endswith("odom") for topic in publishers)
        for topic, message in queue:
            publishers[topic].publish(message)
            if topic.endswith("odom") or not has_odometry:
                self._keep_step(answers, message)
                time.sleep(0.5 if searches and not answers else 0.0)

    def _keep_step(self, answers, message):
        """Wait for the node, and then twice as long, so that it has no cause to shed anything."""
        sent = time.monotonic()
        while not (answers and seconds(answers[-1]) == seconds(message)):
            if not answers or time.monotonic() > sent + 0.1:  # no answer may be owed
                self.catch_up()
                break
            time.sleep(0.0005)
        time.sleep(2 * max(0.0, time.monotonic() - sent - 0.003))

    def drive(self, scenario, events=None):
        """Play a scenario to its end, and return the node's poses."""
        poses = self.listen(f"{NODE}/pose", PoseWithCovarianceStamped)
        events = sim.simulate(scenario) if events is None else events
        self.play(events, answers=poses, searches=scenario.building is not None)
        wait_for_end(poses, scenario)
        return poses

    def call(self, service, kind, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            assert self._clients[service].wait_for_service(PATIENCE), f"no service {service}"
            self._greet(NODE)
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
        return Statuses(self.listen("/diagnostics", DiagnosticArray))
