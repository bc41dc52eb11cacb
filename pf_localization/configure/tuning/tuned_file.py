"""The parameter file that `tune` writes: every setting, with its meaning."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pf_localization.config.loading import SITE_FILES, described, flatten
from pf_localization.config.parameter_file import MAX_FILE_BYTES
from pf_localization.configure.parameter_text import ParameterText, yaml_value
from pf_localization.replay.plan import Plan
from pf_localization.replay.request import Request
from pf_localization.support.atomic import require_writable
from pf_localization.support.errors import InputError
from pf_localization.support.text import read_text

_ROOM = 1_000_000  # bytes, enough for the most beacons


def require_output(
    out: Path, bags: Sequence[Path], params: Sequence[Path], request: Request
) -> None:
    """Fail now if `out` cannot be written, or if writing it would destroy what is no setting."""
    target = Path(os.path.realpath(out))
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"cannot write {out}: --out names the tuned file, and this is not a file")
    inputs = [*bags, *(bag / "metadata.yaml" for bag in bags)]
    inputs += [Path(name) for name in (request.truth, *map(request.values.get, SITE_FILES)) if name]
    if os.path.isfile(target):
        if any(os.path.exists(path) and target.samefile(path) for path in inputs):
            raise InputError(
                f"the tuned file would overwrite the input {out}: choose another --out"
            )
        is_input = any(target.samefile(path) for path in params)
        if is_input and read_text(target, MAX_FILE_BYTES).count("ros__parameters") > 1:
            raise InputError(
                f"{out} has several sections, which would be lost: choose another --out"
            )
    require_writable(target.parent, _ROOM)


def tuned_text(
    plans: Sequence[Plan], request: Request, changes: Mapping[str, Any], preamble: Sequence[str]
) -> str:
    """Return the file for the settings of the bags' `plans` with `changes`."""
    plan, text = plans[0], ParameterText()
    for paragraph in preamble:
        text.introduce(paragraph)
    before, (picked, varying) = flatten(plan.settings()), _picked(plans, request)
    settings = plan.with_values({**picked, **changes}).settings()
    group: list[str] = []
    known = set()
    for key, value, declaration in described(settings):
        known.add(key)
        *path, name = key.split(".", 1 if key.startswith("beacons.") else -1)
        if value is None or (declaration.kind is str and not value):
            continue
        for depth, part in enumerate(path):
            if path[: depth + 1] != group[: depth + 1]:
                text.add(depth, part)
        group = path
        remark = "" if path == ["beacons"] else declaration.meaning
        if remark and declaration.unit:
            remark += f" [{declaration.unit}]"
        if key in changes:
            remark = f"Tuned from {yaml_value(before[key])}. {remark}"
        if key in varying:
            remark = f"The bags differ in this. {remark}"
        text.add(
            len(path), name, value, _ascii(remark), off=key in varying and path[:1] != ["sensors"]
        )
    for key, value in request.values.items():  # ROS's own, such as use_sim_time
        if key not in known and isinstance(value, bool | int | float | str):
            text.add(0, key, value)
    return str(text)


def _picked(plans: Sequence[Plan], request: Request) -> tuple[dict[str, Any], set[str]]:
    """Of what was picked, return the values that suit all the bags, and the keys with none."""
    shared, varying = {}, set()
    everything = [flatten(plan.settings()) for plan in plans]
    for key in {key for plan in plans for key in plan.values} - request.values.keys():
        values = {one[key] for one in everything}
        if len(values) > 1 and key.endswith(".topic"):
            pairs = zip(plans, everything, strict=True)
            values = {
                one[key].removeprefix(plan.namespace.rstrip("/") + "/") for plan, one in pairs
            }
        if len(values) == 1:
            shared[key] = values.pop()
        else:
            varying.add(key)
    return shared, varying


def _ascii(remark: str) -> str:
    return remark.replace("/√", " per root ").replace("°", "deg")
