"""Make a shortage of memory end in a clear error."""

import errno
import mmap
import sys
from collections.abc import Iterator
from contextlib import contextmanager

SHORT_OF_MEMORY = (
    "out of memory. Raise the limit (`ulimit -v`), or use a smaller or coarser map, fewer "
    "`max_particles`, or no --smooth and --mcap"
)

_LIBRARY_BYTES = 128 << 20  # of addresses, that NumPy or SciPy takes with its BLAS buffers
_SYMPTOMS = ("failed to map segment", "cannot map zero-fill pages", "can't start new thread")


def is_short_of_memory(error: BaseException | None) -> bool:
    """Tell whether an error, or one that caused it, came from a refusal of memory."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or (
            isinstance(error, ImportError | RuntimeError)
            and any(s in str(error) for s in _SYMPTOMS)
        )
        or is_short_of_memory(error.__cause__)
    )


@contextmanager
def checked_imports() -> Iterator[None]:
    """Raise MemoryError rather than load NumPy or SciPy with too little room.

    Their OpenBLAS asks for its buffer again and again, for ever, and no signal handler can run.
    """
    sys.meta_path.insert(0, check := _RoomCheck())
    try:
        yield
    finally:
        sys.meta_path.remove(check)


class _RoomCheck:
    """An import finder that finds nothing, and so leaves the import to the others."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("numpy", "scipy"):
            try:
                mmap.mmap(-1, _LIBRARY_BYTES, flags=mmap.MAP_PRIVATE).close()
            except OSError as error:
                raise MemoryError(f"no room to load {name}") from error
