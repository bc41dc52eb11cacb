"""Keep NumPy to one thread."""

import os


def compute_on_one_thread() -> None:
    """Call before NumPy loads. The arrays are too small for threads, which would only spin."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
