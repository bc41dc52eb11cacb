"""How every executable here spins and stops."""

import pytest

from helpers.dds import WHEELS, error_of
from pf_localization import sim

# The node as on an rclpy whose internals have moved, and take other arguments.
OTHER_INTERNALS = """
import sys
from pf_localization.node import inputs, main, spinning
spinning._INTERNALS += "_moved"
inputs._waiting = lambda subscription: subscription.handle.take_message()
sys.exit(main.main())
"""

# Ctrl-C arrives inside a callback, and the thread that wakes the executor is late, as under load.
LATE_WAKER = """
import signal, sys, threading, time
import rclpy
from pf_localization.node.process import run

def delay(frame, event, _):
    if event == "call" and frame.f_code.co_name == "trigger":
        time.sleep(0.5)

def create():
    node = rclpy.create_node("interrupted")
    node.create_timer(0.05, lambda: signal.raise_signal(signal.SIGINT))
    return node

threading.setprofile(delay)
code = run(lambda arguments: (arguments, create), [])
time.sleep(1)
sys.exit(code)
"""


def test_the_node_outlives_the_thread_that_wakes_it(ros):
    process = ros.run("-c", LATE_WAKER)
    assert process.wait() == 0, process.log
    assert "Traceback" not in process.log


@pytest.mark.slow
def test_where_rclpy_differs_inside_its_own_executor_does_the_work(ros):
    scenario = sim.Scenario(duration=8.0, odometry=WHEELS, sensors=(sim.PositionFix("fix"),))
    file = ros.write(sim.parameters(scenario))
    process = ros.run("-c", OTHER_INTERNALS, "--ros-args", "--params-file", file)
    process.wait_for_log("its own executor is used")
    assert error_of(ros.drive(scenario)[-1], scenario) < 0.5
    assert int(ros.diagnostics()("fix")[1]["used"]) > 35
