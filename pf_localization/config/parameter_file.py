"""Read ROS 2 parameter files into flat, dotted keys that remember where they were set."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pf_localization.config.foreign import package_of, pointer
from pf_localization.support.errors import InputError
from pf_localization.support.text import quote, read_text, require_readable
from pf_localization.support.yaml_tree import MAX_DEPTH, Node, parse_yaml

MAX_FILE_BYTES = 1_000_000
MAX_ENTRIES = 100_000  # keys and list items in a file, counted with its aliases written out
MAX_NAME_LENGTH = 255

_MARKER = "ros__parameters"
_EXAMPLE = f"the file should start with '/**:' and, indented below it, '{_MARKER}:'"


@dataclass
class Parameters:
    """Values by dotted key, each key's "file:line", and the namespace that the files name."""

    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    namespace: str | None = None


@dataclass(frozen=True)
class _Section:
    parts: tuple[str, ...]
    body: Node

    @property
    def name(self) -> str:
        return "/" + "/".join(self.parts)

    @property
    def node(self) -> str:
        return self.parts[-1] if self.parts else ""

    @property
    def namespace(self) -> str | None:
        """The one namespace other than the root that this section is for, if any."""
        above = self.parts[:-1]
        return "/" + "/".join(above) if above and not {"*", "**"} & set(above) else None


def read_parameter_files(
    paths: Iterable[str | Path], node_name: str = "pf_localization", namespace: str | None = None
) -> Parameters:
    """Merge the sections that apply to a node; as in ROS, later ones override key by key.

    With `namespace` None the node may be in any namespace, and a file's only section applies
    whatever its name.
    """
    merged = Parameters(namespace=namespace)
    for path in paths:
        file = _File(str(path))
        sections = file.sections_for(node_name, namespace)
        named = sorted({section.namespace for section in sections if section.namespace})
        if namespace is None and len(named) > 1:
            raise InputError(
                f"{path} has sections for several robots ({', '.join(named)}): "
                "choose one with --namespace"
            )
        if namespace is None and named:
            merged.namespace = named[0]
        for section in sections:
            for key, (value, line) in file.flatten(section.body).items():
                merged.values[key] = value
                merged.origins[key] = f"{path}:{line}"
    return merged


def read_any_sections(
    path: str | Path, wanted: Callable[[str, list[str]], bool]
) -> list[tuple[str, Parameters]]:
    """Return by node name the sections that are `wanted` by that name and their keys.

    This is for other packages' files, so ROS 1's are read too, which lack the marker. As in ROS,
    a key may be repeated, and the last one counts.
    """
    file, found = _File(str(path)), []
    file.takes_repeats = True
    for section in file.any_sections(wanted):
        flat = file.flatten(section.body)
        values = {key: value for key, (value, _) in flat.items()}
        origins = {key: f"{path}:{line}" for key, (_, line) in flat.items()}
        found.append((section.node, Parameters(values, origins, section.namespace)))
    return found


def _matches(pattern: Sequence[str], name: Sequence[str]) -> bool:
    """Match as ROS does: `*` is one part of a name, and `**` any number of parts."""
    reached = {0}
    for part in pattern:
        if part == "**" and reached:
            reached = set(range(min(reached), len(name) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(name) and part in ("*", name[at])}
    return len(name) in reached


class _File:
    """Walks one file on a budget, so that aliases cannot multiply the work."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.budget = MAX_ENTRIES
        self.takes_repeats = False
        self.text = read_text(path, MAX_FILE_BYTES)
        self.root = parse_yaml(self.text, path)

    def any_sections(
        self, wanted: Callable[[str, list[str]], bool], section: _Section | None = None
    ) -> Iterator[_Section]:
        if section is None:
            if self.root is not None and self.root.kind == "mapping":
                yield from self.any_sections(wanted, _Section((), self.root))
            return
        entries = self._entries(section.body, "", len(section.parts))
        groups = [(name, child) for name, _, child in entries if child.kind == "mapping"]
        if bodies := [child for name, child in groups if name == _MARKER]:
            keys = [
                key for one in bodies for key, _, _ in self._entries(one, "", len(section.parts))
            ]
            if wanted(section.node, keys):
                yield from (_Section(section.parts, body) for body in bodies)
        elif len(groups) < len(entries) and wanted(section.node, [entry[0] for entry in entries]):
            yield section
        else:
            for name, child in groups:
                below = (*section.parts, *filter(None, name.split("/")))
                yield from self.any_sections(wanted, _Section(below, child))

    def sections_for(self, node_name: str, namespace: str | None) -> list[_Section]:
        root = self.root
        if root is None or root.kind != "mapping":
            raise InputError(f"{self.path} has no section of parameters: {_EXAMPLE}")
        if _MARKER not in self.text and (advice := self._conversion()):
            raise InputError(f"{self.path} is not for {node_name}. {advice}")
        sections = list(self._sections(root, ()))
        if namespace is None:
            chosen = [s for s in sections if s.parts[-1] in (node_name, "*", "**")]
            chosen = sections if len(sections) == 1 else chosen
            wanted = node_name
        else:
            name = [*filter(None, namespace.split("/")), node_name]
            chosen = [s for s in sections if _matches(s.parts, name)]
            wanted = "/" + "/".join(name)
        if not chosen:
            found = ", ".join(quote(section.name) for section in sections[:10]) or "none"
            raise InputError(
                f"{self.path} has no section for the node {wanted} (its sections: {found}). "
                + (self._conversion() or f"Name one '/**' or '{wanted}'")
            )
        return chosen

    def _conversion(self) -> str:
        """Return the advice for a file of a package that `init` converts; else nothing."""
        other = copy.copy(self)
        other.takes_repeats = True
        for section in other.any_sections(lambda node, keys: bool(package_of(keys))):
            return pointer(package_of(key.text for key, _ in section.body.pairs()) or "", self.path)
        return ""

    def flatten(self, body: Node) -> dict[str, tuple[Any, int]]:
        """Return each dotted key of a section with its value and line."""
        flat: dict[str, tuple[Any, int]] = {}
        if body.kind != "mapping" and (body.items or body.text):
            raise self._error(body, f"expected 'key: value' lines below {_MARKER}")
        for key, line, node in self._leaves(body, "", 0):
            if key in flat and not self.takes_repeats:
                raise self._duplicate(key, line, flat[key][1])
            flat[key] = self._value(node, key, 0), line
        return flat

    def _sections(self, node: Node, parts: tuple[str, ...]) -> Iterator[_Section]:
        for name, line, child in self._entries(node, "", len(parts)):
            where = f"{self.path}:{line}"
            if name == _MARKER:
                if not parts:
                    raise InputError(f"{where}: {_MARKER} needs a node name above it: {_EXAMPLE}")
                yield _Section(parts, child)
            elif name.lower().replace("_", "").replace("-", "") in ("rosparameters", "rosparams"):
                raise InputError(f"{where}: found '{name}'; expected '{_MARKER}' (two underscores)")
            elif child.kind == "mapping":
                below = (*parts, *filter(None, name.split("/")))
                if not child.anchored or any(key.text == _MARKER for key, _ in child.pairs()):
                    yield from self._sections(child, below)
            elif not child.anchored:
                raise InputError(
                    f"{where}: {quote(name)} is outside every {_MARKER} section. "
                    f"Check its indentation; {_EXAMPLE}"
                )

    def _leaves(self, node: Node, prefix: str, depth: int) -> Iterator[tuple[str, int, Node]]:
        for name, line, child in self._entries(node, prefix, depth):
            key = require_readable(prefix + name, f"{self.path}:{line}")
            if child.kind == "mapping":
                yield from self._leaves(child, key + ".", depth + 1)
            else:
                yield key, line, child

    def _entries(self, node: Node, prefix: str, depth: int) -> list[tuple[str, int, Node]]:
        """Return a mapping's (name, line, value), with those of its `<<` keys merged in."""
        self._spend(node, depth)
        own: dict[str, tuple[str, int, Node]] = {}
        repeats: list[tuple[str, int, Node]] = []
        inherited: dict[str, tuple[str, int, Node]] = {}
        for key, child in node.pairs():
            if key.kind != "scalar" or not key.text:
                raise self._error(key, "expected a name before the colon")
            if len(prefix + key.text) > MAX_NAME_LENGTH:
                raise self._error(key, f"a name is over the limit of {MAX_NAME_LENGTH} characters")
            if key.text == "<<":
                for parent in child.items if child.kind == "list" else [child]:
                    if parent.kind != "mapping":
                        raise self._error(key, "expected a mapping after '<<'")
                    for entry in self._entries(parent, prefix, depth + 1):
                        inherited.setdefault(entry[0], entry)
            elif key.text in own and self.takes_repeats:
                repeats.append((key.text, key.line, child))
            elif key.text in own:
                raise self._duplicate(prefix + key.text, key.line, own[key.text][1])
            else:
                own[key.text] = key.text, key.line, child
        return [*(inherited | own).values(), *repeats]

    def _value(self, node: Node, key: str, depth: int) -> Any:
        if node.kind == "mapping":
            raise self._error(node, f"{key}: expected a list of plain values, as in [1.0, 2.0]")
        if node.kind == "list":
            self._spend(node, depth)
            return [self._value(item, key, depth + 1) for item in node.items]
        if len(node.text) > 16 * MAX_NAME_LENGTH:
            raise self._error(node, f"{key}: over the limit of {16 * MAX_NAME_LENGTH} characters")
        require_readable(node.text, f"{self.path}:{node.line}: {key}")
        return node.scalar()

    def _spend(self, node: Node, depth: int) -> None:
        self.budget -= len(node.items) // 2 + 1 if node.kind == "mapping" else len(node.items) + 1
        if self.budget < 0:
            raise self._error(node, f"over the limit of {MAX_ENTRIES:,} entries, aliases included")
        if depth > MAX_DEPTH:
            raise self._error(node, f"nested deeper than the limit of {MAX_DEPTH}")

    def _duplicate(self, key: str, line: int, first_line: int) -> InputError:
        return InputError(
            f"{self.path}:{line}: duplicate key {quote(key)}, also set on line {first_line}; "
            "expected each key once"
        )

    def _error(self, node: Node, problem: str) -> InputError:
        return InputError(f"{self.path}:{node.line}: {problem}")
