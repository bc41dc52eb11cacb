"""Take the parameters out of a ROS command line, so that our own reader gets the files.

ROS's parser refuses `[0, 0.5]` and a comment in a legacy code page, lets a duplicate key win
silently, and ignores a file that has no section for the node. Reading the files as `replay` does
gives both the same values and the same messages, before any of ROS has been imported.
"""

from collections.abc import Iterator
from typing import Any

from pf_localization.config.parameter_file import Parameters, read_parameter_files
from pf_localization.support.errors import InputError
from pf_localization.support.yaml_tree import parse_yaml

NODE_NAME = "pf_localization"
_PARAMETER_FLAGS = ("--params-file", "-p", "--param")
_USAGE = "--ros-args --params-file FILE"


def split(arguments: list[str]) -> tuple[list[str], Parameters]:
    """Return the arguments that are left for ROS, and the parameters. Later ones override."""
    rest: list[str] = []
    sources: list[tuple[str, str]] = []
    words = _checked(arguments)
    for word in words:
        if word not in _PARAMETER_FLAGS:
            rest.append(word)
        elif (value := next(words, None)) is not None:
            sources.append((word, value))
        else:
            raise InputError(f"{word} needs a value after it")

    name = _remapped(rest, ("__node", "__name"), NODE_NAME) or NODE_NAME
    namespace = _remapped(rest, ("__ns",), name) or "/"
    if not namespace.startswith("/"):
        raise InputError(f"a namespace starts with a slash: write __ns:=/{namespace}")
    merged = Parameters(namespace=namespace)
    for flag, value in sources:
        if flag == "--params-file":
            given = read_parameter_files([value], name, namespace)
            merged.values.update(given.values)
            merged.origins.update(given.origins)
        elif (rule := _rule(value, name)) is not None:
            merged.values[rule[0]] = _value(*rule)
            merged.origins.pop(rule[0], None)
    return rest, merged


def _checked(arguments: list[str]) -> Iterator[str]:
    """Refuse what ROS would ignore silently: words outside `--ros-args ... --`."""
    inside = False
    for word in arguments:
        if word in ("--ros-args", "--"):
            inside = word == "--ros-args"
        elif not inside:
            raise InputError(f"unexpected argument '{word}'. Give parameters as: {_USAGE}")
        yield word


def _rule(text: str, node: str) -> tuple[str, str] | None:
    """Split `[node:]key:=value`. Returns None if it is meant for another node."""
    target, separator, value = text.partition(":=")
    if not separator:
        raise InputError(f"expected NAME:=VALUE, not '{text}'")
    only_for, colon, key = target.partition(":")
    if not (colon and only_for.isidentifier()):  # A key has colons too: beacons.tag36h11:0
        return target, value
    return (key, value) if only_for == node else None


def _remapped(arguments: list[str], keys: tuple[str, ...], node: str) -> str | None:
    """As in ROS, the first rule that applies wins."""
    rules = (_rule(word, node) for word in arguments if ":=" in word)
    return next((rule[1] for rule in rules if rule and rule[0] in keys), None)


def _value(key: str, text: str) -> Any:
    tree = parse_yaml(text, f"-p {key}")
    if tree is None:
        return ""
    if tree.kind == "mapping" or any(item.kind != "scalar" for item in tree.items):
        raise InputError(f"-p {key}: expected a plain value or a list of them, as in [1.0, 2.0]")
    return tree.scalar() if tree.kind == "scalar" else [item.scalar() for item in tree.items]
