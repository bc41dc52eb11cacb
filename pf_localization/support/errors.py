"""The two ways in which input can be wrong, and help with wording them."""

import difflib
import importlib
import sys
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A file, flag or parameter is wrong. The text names the cause; commands exit with 2."""


class Unusable(Exception):  # noqa: N818
    """One message cannot be used. It is counted under `cause`, and `advice` is logged once."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause = cause
        self.advice = advice


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the choice nearest to a misspelt word, or nothing."""
    nearest = difflib.get_close_matches(word[:200], list(choices), n=1, cutoff=0.0)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this command needs {error.name or module}, from the '{extra}' extra. "
            f"In a checkout of pf_localization, run: {_install_command(extra)}"
        ) from error


def _install_command(extra: str) -> str:
    """Only a plain virtual environment takes pip: the system's Python is externally managed."""
    extras = ",".join(sorted({"bags", extra}))
    if "/uv/tools/" in sys.prefix:
        return f'uv tool install --force ".[{extras}]"'
    if sys.prefix == sys.base_prefix or "/pipx/venvs/" in sys.prefix:
        return f'pipx install --force ".[{extras}]"'
    return f'pip install ".[{extra}]"'


BACKWARD = Unusable("stamp goes back", "a stamp is not after the last one. Check its driver.")
