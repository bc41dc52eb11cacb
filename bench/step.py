"""Time the filter step on lab 2d beside other libraries, and print Markdown tables.

Run it as `python -m bench.step` in the checkout. `particles` needs NumPy below 2, so the first
run installs the peers in .venv-peers/. Every contender, ours too, is then timed in one process of
that environment, on one thread.
"""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = CHECKOUT / ".venv-peers"
PEERS = ["numpy<2", "particles==0.4", "pfilter==0.2.5", "stonesoup==1.9.1"]
THREAD_LIMITS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"]


def peers_python() -> Path:
    """Return the interpreter of the peers' environment, which is made if missing or out of date."""
    python, record = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "installed.txt"
    if not record.is_file() or record.read_text().split() != PEERS:
        print(f"Installing {', '.join(PEERS)} in {ENVIRONMENT.name}/", file=sys.stderr)
        venv.create(ENVIRONMENT, with_pip=True, clear=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *PEERS], check=True, stdout=2)
        record.write_text("\n".join(PEERS))
    return python


def main() -> int:
    """Run the timings in the peers' environment."""
    try:
        python = peers_python()
    except subprocess.CalledProcessError:
        print("Could not install the peers. NumPy 1 needs Python 3.12 or older.", file=sys.stderr)
        return 1
    one_thread = os.environ | dict.fromkeys(THREAD_LIMITS, "1")
    command = [str(python), "-E", "-m", "bench.step_timing"]  # -E: not a sourced ROS's packages
    return subprocess.run(command, cwd=CHECKOUT, env=one_thread, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
