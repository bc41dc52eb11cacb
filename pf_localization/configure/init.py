"""The `init` command: a commented parameter file, from a bag or from other packages' files."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.configure.draft import LIDARS, PLACING, Blank, Draft, Entry
from pf_localization.configure.fitting import fit_to_bag
from pf_localization.configure.migration import convert
from pf_localization.support.text import printable


def run_init(path: Path | None, namespace: str | None = None, files: Sequence[Path] = ()) -> None:
    """Print the file. Its warnings also go to standard error, to be seen if it is redirected."""
    draft = convert(files, namespace) if files else Draft()
    if path is not None:
        with Bag(path) as bag:
            fit_to_bag(draft, Preview(bag), namespace)
    _settle(draft, has_bag=path is not None)
    for warning in draft.warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print(draft, end="")


def _settle(draft: Draft, has_bag: bool) -> None:
    """Decide what depends on all the sensors together."""
    settings = draft.settings
    if draft.in_use(*PLACING):
        if "publish_tf" in settings and settings["publish_tf"].off:
            del settings["publish_tf"]
    else:
        draft.warnings.append("no position sensor is set up, so the pose would only drift.")
        if "publish_tf" in settings:
            settings["publish_tf"] = settings["publish_tf"]._replace(off=False)
    if any(one.kind in LIDARS for one in draft.sensors.values()) and "map_file" not in settings:
        settings["map_file"] = Entry(Blank("map.yaml"), "Else the map comes from the topic `map`.")
    if not has_bag:
        draft.notes.append("Give `init` a bag as well, and it checks topics, frames and mounts.")
