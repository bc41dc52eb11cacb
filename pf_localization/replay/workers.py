"""Run independent jobs on all local cores, or on a Dask cluster.

    with Workers(scheduler) as workers:
        for index, result in workers.run(function, jobs):   # as often as needed
            ...                                             # a failed job gives its exception

The function must be importable, and jobs and results must survive pickling.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from typing import Any, TypeVar

from pf_localization.support.errors import InputError, import_extra
from pf_localization.support.memory import checked_imports

CONNECT_SECONDS = 15

Job = TypeVar("Job")
Result = TypeVar("Result")


class Workers:
    """A pool of processes, or with `scheduler` a cluster. `count` jobs can run at once."""

    def __init__(self, scheduler: str | None = None) -> None:
        self._stack = ExitStack()
        self._pool: ProcessPoolExecutor | None = None
        self._unfinished: set[Future[Any]] = set()
        self._client = self._connect(scheduler) if scheduler else None
        self.count = sum(self._client.nthreads().values()) if self._client else _local_cores()

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run(
        self, function: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Result | Exception]]:
        """Yield each job's index with its result or exception, as the jobs finish."""
        if self._client:
            submit = self._client.submit
            futures = {submit(function, job, pure=False): i for i, job in enumerate(jobs)}
            distributed = import_extra("distributed", "cluster")
            for future in distributed.as_completed(futures, loop=self._client.loop):
                yield futures.pop(future), _outcome(future)
            return
        lost = []
        for index, result in self._run_locally(function, dict(enumerate(jobs))):
            if isinstance(result, BrokenProcessPool):
                lost.append(index)
            else:
                yield index, result
        # A process that dies, say for lack of memory, takes the pool's other jobs with it.
        for index in sorted(lost):
            yield from self._run_locally(function, {index: jobs[index]})

    def _run_locally(
        self, function: Callable[[Job], Result], jobs: dict[int, Job]
    ) -> Iterator[tuple[int, Result | Exception]]:
        pool = self._pool = self._pool or self._start_pool()
        # Processes start inside `submit` and inherit this mask: Ctrl-C is for us alone to handle.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        futures = {}
        try:
            for index, job in jobs.items():
                futures[future := pool.submit(_checked, function, job)] = index
                self._unfinished.add(future)
                future.add_done_callback(self._unfinished.discard)
        except BrokenProcessPool:
            pass
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        broken = len(futures) < len(jobs)
        for index in list(jobs)[len(futures) :]:
            yield index, BrokenProcessPool("a worker process died")
        for future in as_completed(futures):
            broken |= isinstance(future.exception(), BrokenProcessPool)
            yield futures.pop(future), _outcome(future)
        if broken:
            self._pool = None

    def _start_pool(self) -> ProcessPoolExecutor:
        scratch = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="pf_workers_"))
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(self.count, context, _prepare_process, (scratch,))
        others = set(multiprocessing.active_children())

        def stop() -> None:
            if not all(future.done() for future in self._unfinished.copy()):
                for process in set(multiprocessing.active_children()) - others:
                    process.terminate()
            pool.shutdown()

        self._stack.callback(stop)
        return pool

    def _connect(self, address: str) -> Any:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self._stack.callback(client.close)
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except (OSError, distributed.TimeoutError) as error:
            self._stack.close()
            raise InputError(
                f"the Dask scheduler at {address} has no workers: start some with "
                f"`dask worker {address} --nthreads 1 --nworkers auto`"
            ) from error
        return client


def _checked(function: Callable[[Job], Result], job: Job) -> Result:
    with checked_imports():
        return function(job)


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error


def _local_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _prepare_process(scratch: str) -> None:
    """Leave nothing behind: no temporary file when stopped, no process when the parent dies."""
    tempfile.tempdir = scratch

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
