"""Parse YAML into a tree that keeps line numbers and spellings, within limits.

PyYAML's own loaders follow YAML 1.1, where the key `on` is a boolean, `010` is eight, `1e-3` is
text and a repeated key wins silently. So only its parser is used here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from pf_localization.support.errors import InputError
from pf_localization.support.text import quote

MAX_DEPTH = 32

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null"), None),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,100}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)


class _Spelled:
    """A number whose `str` is what was typed, since `007` or `12E4` may be meant as a name."""

    spelling: str

    def __str__(self) -> str:
        return self.spelling


class SpelledInt(_Spelled, int):
    """A whole number that remembers its spelling."""


class SpelledFloat(_Spelled, float):
    """A real number that remembers its spelling."""


@dataclass(eq=False, repr=False)
class Node:
    """A scalar (`text`), a list (`items`) or a mapping (`items` holds keys and values in turn).

    An alias is the very node of its anchor, so the tree is never larger than the file.
    """

    kind: str
    line: int
    text: str = ""
    quoted: bool = False
    anchored: bool = False
    items: list[Node] = field(default_factory=list)

    def pairs(self) -> Iterator[tuple[Node, Node]]:
        """Yield a mapping's keys and values."""
        return zip(self.items[::2], self.items[1::2], strict=True)

    def scalar(self) -> Any:
        """Return a scalar as text, a boolean, a number, or None where it is empty."""
        text = self.text
        number: SpelledInt | SpelledFloat
        if self.quoted:
            return text
        if _INTEGER.fullmatch(text):
            number = SpelledInt(text)
        elif _HEXADECIMAL.fullmatch(text):
            number = SpelledInt(text, 16)
        elif _REAL.fullmatch(text):
            number = SpelledFloat(text)
        elif _NOT_FINITE.fullmatch(text):
            number = SpelledFloat(text.replace(".", ""))
        else:
            return _WORDS.get(text.lower(), text)
        number.spelling = text
        return number.real if repr(number) == text else number


def parse_yaml(text: str, source: str) -> Node | None:
    """Return the only document in the text, or None if it is empty. Errors name `source`."""
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        content = line.lstrip(" \t")
        if content[:1] not in ("", "#") and "\t" in line[: -len(content)]:
            key = quote(content.partition(":")[0])
            raise InputError(f"{source}:{number}: {key} is indented with a tab; expected spaces")
    try:
        documents = _compose(yaml.parse(text.replace("\t", " "), _LOADER), source)
    except yaml.MarkedYAMLError as error:
        number = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
        if "nesting" in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
            raise _too_deep(source, number) from error
        start = f" ({error.context} from line {m.line + 1})" if (m := error.context_mark) else ""
        raise InputError(
            f"{source}:{number}: not valid YAML at {quote(lines[number - 1].strip())}: "
            f"{error.problem}{start}. Check the indentation, the brackets and the quotes"
        ) from error
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from error
    documents = [node for node in documents if node.items or node.text]
    if len(documents) > 1:
        raise InputError(f"{source}:{documents[1].line}: a second document; remove the '---'")
    return documents[0] if documents else None


def _too_deep(source: str, line: int) -> InputError:
    return InputError(f"{source}:{line}: nested deeper than the limit of {MAX_DEPTH}")


def _compose(events: Iterator[Any], source: str) -> list[Node]:
    stream = Node("list", 0)
    open_nodes: list[tuple[Node, str | None]] = [(stream, None)]
    anchors: dict[str, Node] = {}
    for event in events:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionStartEvent):
            if len(open_nodes) > MAX_DEPTH:
                raise _too_deep(source, line)
            kind = "mapping" if isinstance(event, yaml.MappingStartEvent) else "list"
            open_nodes.append((Node(kind, line), event.anchor))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            node, anchor = open_nodes.pop()
        elif isinstance(event, yaml.ScalarEvent):
            quoted = bool(event.style) or event.tag == "tag:yaml.org,2002:str"
            node, anchor = Node("scalar", line, event.value, quoted), event.anchor
        elif isinstance(event, yaml.AliasEvent):
            # An anchor counts only once its node is complete, which rules out cycles.
            if event.anchor not in anchors:
                raise InputError(f"{source}:{line}: the alias *{event.anchor} has no anchor above")
            node, anchor = anchors[event.anchor], None
        else:
            continue
        if anchor:
            node.anchored = True
            anchors[anchor] = node
        open_nodes[-1][0].items.append(node)
    return stream.items
