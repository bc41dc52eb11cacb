"""Find the state file that is this robot's, where several robots were given the same one."""

import fcntl
import re
from contextlib import ExitStack, suppress
from pathlib import Path

from pf_localization.pipeline.saved_state import Owner, load_state
from pf_localization.support.errors import InputError


def claim(path: Path, owner: Owner, held: ExitStack) -> Path:
    """Return `path`, or if that is another robot's, a file beside it that is named after `owner`.

    The claim lasts as long as `held`. Raises InputError if a node of the same name has it.
    """
    name = re.sub(r"\W+", "_", f"{owner.namespace} {owner.base_frame}").strip("_")
    own = path.parent / f"{path.stem}.{name}{path.suffix}"
    for candidate in [own] if _exists(own) or _is_anothers(path, owner) else [path, own]:
        if (holder := _lock(candidate, name, held)) is None:
            return candidate
        if holder == name:
            break
    raise InputError(f"another running node uses {candidate}. Give each robot a file of its own")


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return False


def _is_anothers(path: Path, owner: Owner) -> bool:
    try:
        saved = load_state(path).owner
    except InputError:
        return False
    return saved is not None and not saved.may_be(owner)


def _lock(path: Path, name: str, held: ExitStack) -> str | None:
    """Return the name of whoever has the lock already, or None. A lock ends with its process."""
    with suppress(OSError):  # A folder that cannot be written is reported with the first save.
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.parent / f".{path.name}.lock"
        file = held.enter_context(lock.open("a+", encoding="utf-8", errors="replace"))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            return file.read()
        file.truncate(0)
        print(name, end="", file=file, flush=True)
    return None
