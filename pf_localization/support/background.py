"""Long jobs, such as the search of a map: at once in a replay, and beside the loop in the node."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

Runner = Callable[[Callable[[], Any]], "Future[Any]"]

_ONE_AT_A_TIME = threading.Lock()  # so that the node's loop has a core to itself


def run_now(job: Callable[[], Any]) -> "Future[Any]":
    """Do a job, and return its result or its error as a future."""
    future: Future[Any] = Future()
    _fulfil(future, job)
    return future


def run_beside(job: Callable[[], Any]) -> "Future[Any]":
    """Start a job in a thread. It does not keep the process alive, as a pool's thread would."""
    future: Future[Any] = Future()

    def work() -> None:
        with _ONE_AT_A_TIME:
            _fulfil(future, job)

    threading.Thread(target=work, daemon=True).start()
    return future


def _fulfil(future: "Future[Any]", job: Callable[[], Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except Exception as error:  # It is raised again to whoever asks for the result.
            future.set_exception(error)
