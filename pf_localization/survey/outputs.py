"""Write a survey's files. They replace those of an earlier one together, or not at all."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path

from pf_localization.maps.map_file import write_map_file
from pf_localization.support.atomic import atomic_write, staged_files
from pf_localization.support.errors import InputError
from pf_localization.survey.page import page
from pf_localization.survey.site import Site
from pf_localization.survey.wording import line_of, note_on, number

BEACONS, PARAMETERS, REPORT = "beacons.csv", "parameters.yaml", "report.html"
MAP, MAP_IMAGE = "refreshed_map.yaml", "refreshed_map.pgm"


def refuse_to_overwrite(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise InputError if a result would take the place of an input."""
    results = {folder.resolve() / name for name in (BEACONS, PARAMETERS, REPORT, MAP, MAP_IMAGE)}
    for path in inputs:
        if results & {path.resolve(), path.parent.resolve() / path.name}:
            raise InputError(f"the results would overwrite {path}: choose another --out")


def write_outputs(folder: Path, site: Site) -> list[str]:
    """Write all files, and return their names."""
    files = {"beacons_file": BEACONS} if site.survey.beacons else {}
    with staged_files(folder) as stage:
        _write_beacons(stage / BEACONS, site)
        if site.map is not None:
            write_map_file(stage / MAP, site.map.new)
            files["map_file"] = MAP
        paths = {key: folder.resolve() / name for key, name in files.items()}
        for name, text in ((PARAMETERS, _parameters(site, paths)), (REPORT, page(site))):
            with atomic_write(stage / name) as file:
                file.write(text)
    return [*files.values(), PARAMETERS]


def _write_beacons(path: Path, site: Site) -> None:
    turned = site.recording.given.beacon_orientations
    with atomic_write(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(
            ["id", "x", "y", "z", "sigma", *("roll", "pitch", "yaw") * bool(turned), "note"]
        )
        for one in site.survey.beacons:
            numbers = [n if one.is_given else number(n) for n in (*one.position, one.sigma)]
            angles = turned.get(one.name, ("",) * 3 * bool(turned))
            table.writerow([one.name, *numbers, *angles, note_on(one)])


def _parameters(site: Site, paths: dict[str, Path]) -> str:
    lines = [f"{key}: {json.dumps(str(path), ensure_ascii=False)}" for key, path in paths.items()]
    for found in site.parameters:
        remark = f"  # sigma {number(found.sigma)} {found.unit}" if found.sigma else ""
        lines.append(line_of(found) + remark)
    head = "# Found by `pf-localization survey`. Load it after the site's own parameter file.\n"
    return (
        f"{head}/**:\n  ros__parameters:"
        + ("".join(f"\n    {one}" for one in lines) or " {}")
        + "\n"
    )
