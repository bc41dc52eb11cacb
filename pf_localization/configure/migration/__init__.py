"""`init --from`: carry over what robot_localization's and amcl's files say about a robot."""

from collections.abc import Sequence
from pathlib import Path

from pf_localization.config.foreign import AMCL, EKF, NAVSAT, package_of
from pf_localization.config.loading import settings_from
from pf_localization.config.parameter_file import read_any_sections
from pf_localization.configure.draft import Draft, Entry
from pf_localization.configure.migration import amcl, ekf, navsat
from pf_localization.configure.migration.section import Section
from pf_localization.support.errors import InputError

_NEIGHBOURS = ("**", "map_server", "bt_navigator")
_REASONS = {EKF: ekf.REASONS, NAVSAT: navsat.REASONS, AMCL: amcl.REASONS}


def convert(paths: Sequence[Path], namespace: str | None) -> Draft:
    """Return a draft that loads. As in ROS, later files override earlier ones key by key."""
    sections = _read(paths, namespace)
    found: dict[str, list[Section]] = {EKF: [], NAVSAT: [], AMCL: []}
    for section in sections.values():
        if package := package_of(section.values, section.node):
            found[package].append(section)
    draft = Draft(sources=list(map(str, paths)))
    filters, has_lidar = found[EKF], bool(found[AMCL])
    ekf.carry_over(draft, filters, bool(found[NAVSAT]), has_lidar)
    for section in found[AMCL][:1]:
        amcl.carry_over(draft, section, sections)
    navsat.carry_over(draft, found[NAVSAT][0] if found[NAVSAT] else None, has_lidar)
    if not filters and "motion.topic" not in draft.settings:
        draft.settings["motion.topic"] = Entry("odom", "The usual name: check it.")
    if any([section.take("use_sim_time", False) for section in sections.values()]):  # noqa: C419
        draft.settings["use_sim_time"] = Entry(True, "Remove this on a real robot.")
    for package, some in found.items():
        keys: dict[str, dict[str, None]] = {}
        for key, reason in (item for section in some for item in section.left(_REASONS[package])):
            keys.setdefault(reason, {})[key] = None
        draft.not_carried += [f"{package}'s {', '.join(keys[why])}: {why}." for why in keys]
    try:
        settings_from(draft.values())
    except InputError as error:
        raise InputError(f"cannot convert {', '.join(draft.sources)}: our {error}") from error
    return draft


def _read(paths: Sequence[Path], namespace: str | None) -> dict[str, Section]:
    """Return the sections that matter by node name."""
    sections: dict[str, Section] = {}
    robots: set[str] = set()

    def matters(node: str, keys: list[str]) -> bool:
        return node in _NEIGHBOURS or node in sections or bool(package_of(keys, node))

    for path in paths:
        found = read_any_sections(path, matters)
        if namespace is not None:
            ours = (None, "/" + namespace.strip("/"))
            found = [(node, given) for node, given in found if given.namespace in ours]
        if not found:
            raise _nothing_in(path, namespace)
        for node, given in found:
            robots.update(filter(None, [given.namespace]))
            section = sections.setdefault(node, Section(node))
            section.values |= given.values
            section.origins |= given.origins
    if len(robots) > 1:
        raise InputError(
            f"there are sections for several robots ({', '.join(sorted(robots))}): "
            "choose one with --namespace"
        )
    if not any(package_of(section.values, node) for node, section in sections.items()):
        raise _nothing_in(paths[0], namespace)
    return sections


def _nothing_in(path: Path, namespace: str | None) -> InputError:
    where = f" in the namespace {namespace}" if namespace else ""
    return InputError(
        f"{path} has no parameters of robot_localization's ekf_node, ukf_node or "
        f"navsat_transform_node, nor of amcl{where}"
    )
