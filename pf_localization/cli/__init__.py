"""The command line. Each command imports its code when it runs, so `--help` answers at once."""

import argparse
import errno
import gc
import io
import math
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pf_localization import __version__
from pf_localization.support.errors import InputError
from pf_localization.support.memory import SHORT_OF_MEMORY, checked_imports, is_short_of_memory
from pf_localization.support.text import printable
from pf_localization.support.threads import compute_on_one_thread

DONE, FAILED, WRONG_INPUT = 0, 1, 2

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_BAG = "a ROS 2 bag folder, or an .mcap, .db3 or ROS 1 .bag file"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    compute_on_one_thread()
    if words[:1] == ["node"] and not {"-h", "--help"} & set(words):
        from pf_localization.node.main import main as run_node

        return run_node(words[1:])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name must not fail an ASCII terminal.
    arguments = _parser().parse_args(words)
    interruption = _Interruption()
    try:
        with interruption, checked_imports(), _seldom_collecting():
            code: int | None = arguments.run(arguments)
            sys.stdout.flush()
    except BaseException as error:
        # Whatever was running may have wrapped the KeyboardInterrupt in an error of its own.
        if interruption.happened:
            print("\nInterrupted. Unfinished results were not written.", file=sys.stderr)
            # Whoever pressed Ctrl-C knows. A script whose command was terminated must be told.
            return DONE if interruption.happened == signal.SIGINT else FAILED
        if is_short_of_memory(error):
            print(f"error: {SHORT_OF_MEMORY}", file=sys.stderr)
            return FAILED
        if isinstance(error, BrokenPipeError):  # as after `| head`
            _drop_output()
            return FAILED
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            print(
                f"error: cannot write {error.filename or 'the output'}: {error.strerror}",
                file=sys.stderr,
            )
            _drop_output()
            return WRONG_INPUT
        if not isinstance(error, InputError):
            raise
        print(printable(f"error: {error}"), file=sys.stderr)
        return WRONG_INPUT
    return code or DONE


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Imports and replays make many objects and few cycles, which Python would search in vain."""
    before = gc.get_threshold()
    gc.set_threshold(20_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _drop_output() -> None:
    """Keep Python from trying again, as it exits, to write what could not be written."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pf-localization",
        description="Localize a robot with a particle filter, live under ROS 2 or from a bag.",
        epilog="Exit codes: 0 done, 2 the input is wrong, 1 otherwise.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, job: str, run: object, usage: str | None = None) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name, help=job, description=job, usage=usage, allow_abbrev=False
        )
        command.set_defaults(run=run)
        return command

    demo = add("demo", "Simulate a drive, record it, replay it and write the report.", _demo)
    lab = add("lab", "Run a textbook problem beside a Kalman filter, and plot it.", _lab)
    lab.add_argument("name", choices=("1d", "2d"))
    for command, out in ((demo, "out/demo"), (lab, "out/lab")):
        command.add_argument("--out", type=Path, default=out, metavar="DIR", help=f"default: {out}")

    add("node", "Run the ROS 2 node.", None, "%(prog)s [--ros-args --params-file FILE ...]")

    replay = add("replay", "Localize recorded bags, with no ROS installed.", _replay)
    replay.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the results; several bags get a folder each in it",
    )
    replay.add_argument("--smooth", action="store_true", help="also write smoothed.csv")
    replay.add_argument(
        "--mcap", action="store_true", help="also write replay.mcap, for Foxglove and RViz"
    )
    _add_replay_inputs(replay)

    init = add(
        "init", "Print a parameter file that fits a bag, or convert another package's.", _init
    )
    init.add_argument("bag", type=Path, nargs="?", metavar="BAG", help=_BAG)
    init.add_argument(
        "--from",
        dest="files",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="parameter files of robot_localization, navsat_transform or amcl",
    )

    tune = add("tune", "Search the noise settings, and write a complete parameter file.", _tune)
    tune.add_argument("--out", type=Path, required=True, metavar="FILE", help="the tuned file")
    tune.add_argument(
        "--budget", type=_seconds, default=240.0, metavar="SECONDS", help="default: %(default).0f"
    )
    _add_replay_inputs(tune)

    survey = add("survey", "Place the beacons and refresh the map, from one drive.", _survey)
    survey.add_argument("bag", type=Path, metavar="BAG", help=_BAG)
    survey.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    _add_params(survey)

    for command in (replay, init, tune, survey):
        command.add_argument("--namespace", help="the robot's, where a bag or file has several")
    return parser


def _add_params(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--params",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS 2 parameter file; repeat it, and later files override earlier ones",
    )


def _add_replay_inputs(command: argparse.ArgumentParser) -> None:
    command.add_argument("bags", type=Path, nargs="+", metavar="BAG", help=_BAG)
    _add_params(command)
    command.add_argument(
        "--truth", metavar="TOPIC_OR_FILE", help="ground truth: a topic, or a TUM or CSV file"
    )
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="use this Dask cluster instead of the local cores"
    )


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")


def _demo(arguments: argparse.Namespace) -> None:
    from pf_localization.cli.demo import run_demo

    run_demo(arguments.out)


def _lab(arguments: argparse.Namespace) -> None:
    from pf_localization.cli.labs import run_lab

    run_lab(arguments.name, arguments.out)


def _replay(arguments: argparse.Namespace) -> int:
    from pf_localization.replay.request import read_request

    request = read_request(arguments.params, arguments.truth, arguments.namespace)

    from pf_localization.cli.batch import run_replay

    failures = run_replay(
        arguments.bags,
        request,
        arguments.out,
        arguments.smooth,
        arguments.scheduler,
        mcap=arguments.mcap,
    )
    if not failures:
        return DONE
    return WRONG_INPUT if all(isinstance(error, InputError) for error in failures) else FAILED


def _init(arguments: argparse.Namespace) -> None:
    bag, files = arguments.bag, list(arguments.files)
    if bag is None and len(files) > 1 and _is_bag(files[-1]):
        bag = files.pop()  # `--from` takes every word after it.
    if bag is None and not files:
        raise InputError("init needs a BAG, or --from FILE, or both")

    from pf_localization.configure.init import run_init

    run_init(bag, arguments.namespace, files)


def _is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in (".mcap", ".db3", ".bag", ".zstd")


def _tune(arguments: argparse.Namespace) -> None:
    from pf_localization.replay.request import read_request

    read_request(arguments.params, arguments.truth, arguments.namespace)  # before NumPy loads

    from pf_localization.configure.tuning import run_tune

    run_tune(
        arguments.bags,
        arguments.params,
        arguments.truth,
        arguments.out,
        arguments.budget,
        arguments.scheduler,
        namespace=arguments.namespace,
    )


def _survey(arguments: argparse.Namespace) -> None:
    from pf_localization.replay.request import read_request

    request = read_request(arguments.params, None, arguments.namespace, surveying=True)

    from pf_localization.cli.survey import run_survey

    run_survey(arguments.bag, request, arguments.params, arguments.out)


class _Interruption:
    """Ctrl-C and SIGTERM unwind the command; a repeat does not disturb the cleaning up."""

    GRACE_SECONDS = 3.0

    def __init__(self) -> None:
        self.happened = 0  # the number of the signal
        self._deaf_until = -math.inf

    def __enter__(self) -> None:
        stops = (signal.SIGINT, signal.SIGTERM)
        self._before = {number: signal.signal(number, self._interrupt) for number in stops}

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_IGN if self.happened else handler)

    def _interrupt(self, number: int, *_: object) -> None:
        if time.monotonic() > self._deaf_until:
            self.happened, self._deaf_until = number, time.monotonic() + self.GRACE_SECONDS
            raise KeyboardInterrupt
