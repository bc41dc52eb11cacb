"""Write parameter files that both ROS's parser and ours read back as they were meant."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any

import yaml

from pf_localization.support.text import printable

_PLAIN = re.compile(r"[A-Za-z/_][A-Za-z0-9/_]*")
_NOT_TEXT = {"y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf", "infinity"}
_COMMENT_COLUMN = 40


def yaml_value(value: Any) -> str:
    """Return a key or a value on one line. Text stays text, and a float always has a point."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(yaml_value(float(item)) for item in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        text = repr(float(value) + 0.0)  # and no -0.0
        return text if "." in text else text.replace("e", ".0e")
    if isinstance(value, int):
        return str(int(value))
    if _PLAIN.fullmatch(value) and value.lower() not in _NOT_TEXT:
        return str(value)
    return yaml.safe_dump(value, default_style='"', width=10**9).rstrip("\n")


class ParameterText:
    """The lines of a parameter file with one wildcard section. `depth` 0 is that section's."""

    def __init__(self) -> None:
        self._preamble: list[str] = []
        self._lines: list[str] = []

    def __str__(self) -> str:
        return "\n".join([*self._preamble, "/**:", "  ros__parameters:", *self._lines, ""])

    def introduce(self, text: str) -> None:
        """Add a comment at the top of the file."""
        self._preamble += _comment(text, "")

    def explain(self, depth: int, text: str) -> None:
        """Add a comment after an empty line."""
        self._lines += ["", *_comment(text, _indent(depth))]

    def conclude(self, title: str, items: Iterable[str]) -> None:
        """Add a list in comments at the end of the file."""
        self._lines += ["", *_comment(title, "")]
        for item in items:
            first, *rest = _comment(f"- {item}", "")
            self._lines += [first, *(line.replace("# ", "#   ", 1) for line in rest)]

    def add(
        self, depth: int, key: str, value: Any = None, remark: str = "", off: bool = False
    ) -> None:
        """Add a key, or with no value open a group. If `off`, deleting '# ' switches it on."""
        line = f"{_indent(depth)}{'# ' * off}{yaml_value(key)}:"
        line += "" if value is None else f" {yaml_value(value)}"
        self._lines.append(_remarked(line, remark))

    def add_blank(self, depth: int, key: str, blank: str, remark: str = "") -> None:
        """Add a key that is switched off, with a blank for the user to fill in."""
        self._lines.append(_remarked(f"{_indent(depth)}# {yaml_value(key)}: {blank}", remark))


def _remarked(line: str, remark: str) -> str:
    return f"{line:{_COMMENT_COLUMN}}  # {_one_line(remark)}" if remark else line


def _indent(depth: int) -> str:
    return "  " * (depth + 2)


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ").encode("ascii", "backslashreplace").decode()


def _comment(text: str, indent: str) -> list[str]:
    start = indent + "# "
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(
        _one_line(text), 100, initial_indent=start, subsequent_indent=start, **options
    )
