import os
import resource
import signal
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

from helpers.commands import SHORT, parameter_file, record, run
from pf_localization import __version__

HEAVY = {"numpy", "scipy", "rosbags", "matplotlib", "pyproj", "rclpy", "distributed"}


def command(*words):
    return [sys.executable, "-X", "importtime", "-m", "pf_localization", *map(str, words)]


def answer(*words):
    """Return the exit code, the text and the heavy modules that were imported."""
    done = subprocess.run(command(*words), capture_output=True, text=True, timeout=60)
    lines = (done.stdout + done.stderr).splitlines()
    modules = {line.split("|")[-1].strip() for line in lines if line.startswith("import time:")}
    assert "argparse" in modules
    return done.returncode, "\n".join(x for x in lines if "import time:" not in x), modules & HEAVY


@pytest.mark.parametrize("name", ["", "demo", "lab", "node", "replay", "init", "tune"])
def test_help_needs_no_heavy_import(name):
    code, text, heavy = answer(*name.split(), "--help")
    assert (code, heavy) == (0, set())
    assert f"usage: pf-localization {name}" in text


def test_it_tells_its_version():
    assert answer("--version") == (0, f"pf-localization {__version__}", set())


def test_a_full_disk_under_the_output_is_a_plain_error(tmp_path):
    bag = record(tmp_path / "bag", replace(SHORT, duration=1.0))
    with open("/dev/full", "w") as full:
        words = [sys.executable, "-m", "pf_localization", "init", bag]
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert done.returncode == 2
    assert done.stderr.endswith("error: cannot write the output: No space left on device\n")


@pytest.mark.parametrize("name", ["replay", "tune"])
def test_a_wrong_parameter_is_named_with_no_heavy_import(tmp_path, name):
    file = parameter_file(tmp_path / "robot.yaml", {"particels": 500})
    code, text, heavy = answer(name, "bag", "--params", file, "--out", tmp_path / "out")
    assert (code, heavy) == (2, set())
    assert "robot.yaml:3: parameter 'particels' is unknown. Did you mean 'particles'?" in text


@pytest.mark.parametrize(
    "words", ["", "lab 3d", "replay bag", "tune bag --out f --budget nan", "init no/such/bag"]
)
def test_wrong_arguments_exit_with_2(words):
    code, text, _ = answer(*words.split())
    assert code == 2
    assert "error:" in text
    assert "Traceback" not in text


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [("rosbags", [], "bags"), ("distributed", ["--scheduler", "unused"], "cluster")],
)
def test_a_missing_extra_names_its_install_command(
    capsys, monkeypatch, tmp_path, module, words, extra
):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))  # a plain virtual environment
    result = run(capsys, "replay", "bag", *words, "--out", tmp_path)
    assert result.code == 2
    assert "pip install" in result.err
    assert f"[{extra}]" in result.err


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """The arguments of a replay that would take minutes."""
    folder = tmp_path_factory.mktemp("slow")
    bag = record(folder / "bag", replace(SHORT, duration=120.0))
    return bag, "--params", parameter_file(folder / "many.yaml", {"particles": 300_000})


@pytest.mark.parametrize(
    ("stop", "bags"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGINT, 2)]
)
def test_stopping_it_twice_keeps_the_earlier_results(tmp_path, slow, stop, bags):
    (tmp_path / "trajectory.csv").write_text("earlier")
    words = [sys.executable, "-m", "pf_localization", "replay", *slow[:1] * bags, *slow[1:]]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*words, "--out", tmp_path], start_new_session=True, **pipes) as process:
        try:
            if bags == 1:
                assert process.stdout.readline().startswith("Picked")
            while bags > 1 and len(psutil.Process(process.pid).children()) < 2:
                time.sleep(0.05)
            children = psutil.Process(process.pid).children()
            for _ in range(2):
                os.killpg(process.pid, stop)  # to the whole group, as a terminal does
                time.sleep(0.02)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == (0 if stop == signal.SIGINT else 1)
    assert errors.strip() == "Interrupted. Unfinished results were not written."
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
    _, alive = psutil.wait_procs(children, timeout=5)
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


@pytest.mark.parametrize("megabytes", [60, 200])
def test_too_little_memory_is_a_plain_error(tmp_path, slow, megabytes):
    """With the first, NumPy cannot load. With the second, the particles do not fit."""

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)

    words = [sys.executable, "-m", "pf_localization", "replay", *slow, "--out", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60, preexec_fn=limit)
    assert done.returncode == 1
    assert done.stderr.startswith("error: out of memory")


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = os.openpty()
    words = [sys.executable, "-m", "pf_localization", "replay", record(tmp_path / "bag")]
    size = {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run([*words, "--out", tmp_path], stderr=theirs, env=os.environ | size, check=True)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert b"0%|" in terminal.read(4096)
