"""How every executable here stops."""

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
