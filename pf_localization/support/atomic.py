"""Write files so that a reader sees the old version or the new one, never half of either."""

import fcntl
import os
import shutil
import signal
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from pf_localization.support.errors import InputError


@contextmanager
def atomic_write(path: str | Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file ("w" for UTF-8 text, or "wb") that replaces `path` when the block succeeds.

    Missing folders are made. The content is on the disk before it takes the name.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    with _writing(path):
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, mode, **text) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def staged_files(folder: Path, earlier: Callable[[], Iterable[str]] = tuple) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` when the block succeeds.

    Files that belong together then never mix with those of an earlier run on a full disk, nor
    with those of a run that ends at the same time. `earlier` names the files that they replace.
    """
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=folder) as stage:
            yield Path(stage)
            names = set(os.listdir(stage))
            with _undisturbed(folder):
                stale = set(earlier()) - names
                for name in sorted(names):
                    os.replace(Path(stage, name), folder / name)
                for name in stale:
                    with suppress(OSError):
                        (folder / name).unlink()


def require_writable(folder: Path, needed_bytes: int = 0) -> None:
    """Make the folder, and fail now if a later write of this size to it is bound to fail."""
    with _writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write to {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\0")
            probe.flush()
            os.fsync(probe.fileno())
        free = shutil.disk_usage(folder).free
    if free < needed_bytes:
        raise InputError(
            f"cannot write to {folder}: its disk has {free / 1e6:.1f} MB of space left, "
            f"and the results need about {needed_bytes / 1e6:.1f} MB"
        )


@contextmanager
def _undisturbed(folder: Path) -> Iterator[None]:
    """Wait for other writers to the folder, and then put off Ctrl-C and SIGTERM."""
    with ExitStack() as stack:
        with suppress(OSError):  # Some network file systems have no locks.
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
        stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


@contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror or error}") from error
