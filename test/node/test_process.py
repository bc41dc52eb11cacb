"""How every executable here stops."""

import os
import subprocess
import sys

from helpers.domains import claimed_domain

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


def test_the_node_outlives_the_thread_that_wakes_it(tmp_path):
    script = tmp_path / "late_waker.py"
    script.write_text(LATE_WAKER)
    with claimed_domain() as domain:
        environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        done = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True, timeout=60
        )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
