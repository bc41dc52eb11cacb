"""The `survey` command."""

import functools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pf_localization.bags.bag import Bag
from pf_localization.bags.preview import Preview
from pf_localization.cli.batch import announce, complain, say, shown
from pf_localization.config.loading import SITE_FILES
from pf_localization.maps.map_file import image_of
from pf_localization.replay.plan import make_plan
from pf_localization.replay.request import Request
from pf_localization.support.atomic import require_writable
from pf_localization.support.errors import InputError, import_extra
from pf_localization.survey.outputs import REPORT, refuse_to_overwrite, write_outputs
from pf_localization.survey.site import survey_site
from pf_localization.survey.wording import results, unrevealed


def run_survey(path: Path, request: Request, params: Sequence[Path], out: Path) -> None:
    """Survey a bag, write the results and print what they say."""
    import_extra("rosbags", "bags")
    files = {key: Path(request.values[key]) for key in SITE_FILES if request.values.get(key)}
    image = image_of(files["map_file"]) if "map_file" in files else None
    refuse_to_overwrite(out, [*params, *files.values(), *filter(None, [image])])
    with Bag(path) as bag:
        plan = make_plan(Preview(bag), request)
        if not plan.settings().sensors:
            raise InputError(
                f"found no sensor to survey with in {path}. Name it in a file for --params, which "
                "`pf-localization init` drafts; the beacons may be left out"
            )
        require_writable(out)
        announce(plan)
        total, progress = sum(bag.topics[topic].count for topic in plan.topics), _Progress()
        progress("Following the drive", 0.0)
        site = survey_site(bag, plan, functools.partial(shown, total), progress)
        progress.close()
    names = write_outputs(out, site)
    for warning in site.recording.warnings:
        complain(f"warning: {warning}")
    for line in (*results(site), *(f"- {text}" for text in unrevealed(site))):
        say(line)
    say(f"Wrote {', '.join(names)}. Report: {out / REPORT}")


class _Progress:
    """Names each stage as it begins, and on a terminal shows how far it has come."""

    def __init__(self) -> None:
        self._stage = ""
        self._bar: Any = None

    def __call__(self, stage: str, done: float) -> None:
        if stage != self._stage:
            self.close()
            self._stage = stage
            say(f"{stage}...")
        if done and sys.stderr.isatty():
            if self._bar is None:
                tqdm = import_extra("tqdm", "bags").tqdm
                self._bar = tqdm(total=100, leave=False, bar_format="{l_bar}{bar}| {elapsed}")
            self._bar.update(round(100 * done) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
