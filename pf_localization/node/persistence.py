"""Resume from `state_file`, and keep it up to date."""

import glob
import os
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pf_localization.config.settings import INITIAL_POSE, MAP
from pf_localization.maps.grid import Grid
from pf_localization.node.entities import Entities
from pf_localization.node.state_files import claim
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.pipeline.saved_state import Owner, Pace, SavedState, load_state, save_state
from pf_localization.pipeline.site_marks import SiteMarks, marks_of
from pf_localization.support.atomic import require_writable
from pf_localization.support.errors import InputError

_OTHER_MAP = "the saved pose is in another map"


class Persistence:
    """No fault of the file stops the robot: it is logged, and stands in `problem`."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self.problem = ""
        self._pipeline, self._log, settings = (
            pipeline,
            entities.node.get_logger(),
            pipeline.settings,
        )
        self._owner = Owner(entities.node.get_namespace(), settings.base_frame)
        # A write to an SD card can take a second, which the pose must not wait for.
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._saved: SavedState | None = None  # what the file holds
        self._unchecked: SiteMarks | None = None  # of a resumed pose, until the map has come
        self._marked: tuple[Grid | None, SiteMarks] | None = None
        self._is_ours = False
        given = Path(os.path.expanduser(settings.state_file))
        try:
            self._path = claim(given, self._owner, entities)
            self._is_ours = True
            if self._path != given:
                self._log.warning(f"state_file: {given} is another robot's; using {self._path}")
            self._resume()
            require_writable(self._path.parent)
        except InputError as error:
            self._report(error)
        entities.callback(self._close)
        entities.timer(settings.save_period, self._save)

    def check_map(self) -> None:
        """Once the map has come on its topic, give up a resumed pose that is not of that map."""
        if self._unchecked is None or (grid := self._pipeline.grid) is None:
            return
        marks, self._unchecked = self._unchecked, None
        if not (marks.fit_map(grid) or self._pipeline.health.inputs[INITIAL_POSE].used):
            self._pipeline.localizer.forget_pose()
            self._set_aside(_OTHER_MAP)

    def review(self) -> None:
        """Save at once if the file says that the robot is parked, or found, and it is not."""
        saved, state = self._saved, self._state()
        if saved is None or state is None:
            return
        if (saved.pace is None and state.pace is not None) or saved.is_lost != state.is_lost:
            self._save()

    def _resume(self) -> None:
        with suppress(OSError):  # what a kill in the middle of a write left behind
            for draft in self._path.parent.glob(f".{glob.escape(self._path.name)}.*.part"):
                draft.unlink()
        if not os.path.exists(self._path):
            self._log.info(f"There is no saved pose in {self._path} yet")
            return
        pipeline = self._pipeline
        try:
            state = load_state(self._path)
            if not state.marks.fit_beacons(pipeline.settings):
                raise InputError("the saved pose is among other beacons")
            if pipeline.grid is not None and not state.marks.fit_map(pipeline.grid):
                raise InputError(_OTHER_MAP)
            pipeline.resume(state.widened(time.time(), pipeline.settings.save_period))
        except InputError as error:
            self._set_aside(str(error))
            return
        self._saved = state
        if MAP in pipeline.health.inputs and state.marks.walls:
            self._unchecked = state.marks
        if state.is_lost and pipeline.localizer.forget_pose():
            self._log.info(f"The robot was lost when {self._path} was saved: searching")
        else:
            how = ", widened since it was saved while driving" if state.pace else ""
            self._log.info(f"Resuming from the pose in {self._path}{how}")

    def _set_aside(self, why: str) -> None:
        self._saved, kept = None, ""
        with suppress(OSError):
            if self._path.is_file():
                kept = f" A copy is kept as {shutil.copy(self._path, f'{self._path}.unused')}."
        self._log.warning(f"state_file: starting without {self._path}: {why}.{kept}")

    def _state(self) -> SavedState | None:
        """Return what the file should hold now, or None to leave it."""
        localizer = self._pipeline.localizer
        if not self._is_ours or self._unchecked is not None or localizer.estimate is None:
            return None
        if (state := self._pipeline.saved_state()) is None:
            return self._saved and self._saved._replace(is_lost=True)
        return state._replace(
            owner=self._owner, pace=Pace.of(localizer.estimate.twist, time.time())
        )

    def _save(self) -> None:
        is_free = self._writing is None or self._writing.done()
        if is_free and (state := self._state()) is not None:
            self._saved = state
            self._writing = self._writer.submit(self._write, state, self._pipeline.grid)

    def _close(self) -> None:
        self._writer.shutdown()
        if (state := self._state()) is not None:
            self._write(state, self._pipeline.grid)

    def _write(self, state: SavedState, grid: Grid | None) -> None:
        if self._marked is None or self._marked[0] is not grid:
            self._marked = grid, marks_of(grid, self._pipeline.settings)
        try:
            save_state(self._path, state._replace(marks=self._marked[1]))
        except InputError as error:
            self._report(error)
        else:
            self.problem = ""

    def _report(self, error: InputError) -> None:
        is_new, self.problem = not self.problem, f"state_file: the pose is not saved: {error}"
        if is_new:
            self._log.error(self.problem)
