"""Today's public surface, as lists of words. `python -m helpers.surface` prints it as JSON.

Each release keeps its own in test/compatibility, with the node's topics and services added.
"""

import argparse
import dataclasses
import inspect
import json
import re
from pathlib import Path

from pf_localization import cli, plugin, smc
from pf_localization.config.declaration import declarations
from pf_localization.config.sensor_types import BUILT_IN, sensor_type
from pf_localization.config.settings import Settings

CHECKOUT = Path(__file__).parents[2]


def surface():
    return {
        "python": sorted(word for module in (plugin, smc) for word in _exports(module)),
        "commands": sorted(_commands()),
        "parameters": sorted(_parameters()),
        "executables": sorted(
            re.findall(r'"([\w-]+) = pf_localization', (CHECKOUT / "setup.py").read_text())
        ),
        "launch": sorted(
            f"{path.name} {name}"
            for path in (CHECKOUT / "launch").glob("*.launch.py")
            for name in re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', path.read_text())
        ),
    }


def keys_of(tree, prefix=""):
    """Yield the dotted path of every key in a JSON document, and of its lists' first items."""
    if isinstance(tree, list) and tree:
        yield from keys_of(tree[0], prefix)
    elif isinstance(tree, dict):
        for key, value in tree.items():
            yield prefix + key
            if key not in ("dropped", "mended"):  # which causes occur depends on the seed
                yield from keys_of(value, f"{prefix}{key}.")


def _exports(module):
    for name in module.__all__:
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        yield from _signature(path, item)
        for member in dir(item) if inspect.isclass(item) else ():
            if not member.startswith("_") and not hasattr(Exception, member):
                yield from _signature(f"{path}.{member}", getattr(item, member))


def _signature(path, item):
    """Yield the name, and each argument with its place."""
    yield path
    if inspect.isfunction(item) or (inspect.isclass(item) and item is not plugin.Poses):
        for place, argument in enumerate(inspect.signature(item).parameters.values()):
            by_place = argument.kind is argument.POSITIONAL_OR_KEYWORD
            yield f"{path}({place if by_place else '*'}: {argument.name})"


def _commands():
    (group,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in group.choices.items():
        for action in command._actions:
            for word in action.option_strings or action.choices or [action.dest]:
                yield f"{name} {word}"


def _parameters():
    yield from _declared(Settings, "")
    for kind in BUILT_IN:
        yield from _declared(sensor_type(kind).settings, f"sensors.<{kind}>.")


def _declared(group, prefix):
    for name, declaration in declarations(group).items():
        if dataclasses.is_dataclass(declaration.kind):
            yield from _declared(declaration.kind, f"{prefix}{name}.")
        else:
            yield prefix + name + " (live)" * declaration.live
            yield from (f"{prefix}{name}: {choice}" for choice in declaration.choices)


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
