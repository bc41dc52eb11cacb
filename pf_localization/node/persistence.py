"""Resume from `state_file`, and keep it up to date."""

import glob
import os
import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pf_localization.node.entities import Entities
from pf_localization.pipeline.pipeline import Pipeline
from pf_localization.pipeline.saved_state import SavedState, load_state, save_state
from pf_localization.support.atomic import require_writable
from pf_localization.support.errors import InputError


class Persistence:
    """No fault of the file stops the robot: it is logged, and stands in `problem`."""

    def __init__(self, pipeline: Pipeline, entities: Entities) -> None:
        self.problem = ""
        self._pipeline, self._log = pipeline, entities.node.get_logger()
        self._path = Path(os.path.expanduser(pipeline.settings.state_file))
        # A write to an SD card can take a second, which the pose must not wait for.
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._resume()
        try:
            require_writable(self._path.parent)
        except InputError as error:
            self._report(error)
        entities.callback(self._close)
        entities.timer(pipeline.settings.save_period, self._save)

    def _resume(self) -> None:
        with suppress(OSError):  # what a kill in the middle of a write left behind
            for draft in self._path.parent.glob(f".{glob.escape(self._path.name)}.*.part"):
                draft.unlink()
        if not os.path.exists(self._path):
            self._log.info(f"There is no saved pose in {self._path} yet")
            return
        try:
            self._pipeline.resume(load_state(self._path))
        except InputError as error:
            kept = ""
            with suppress(OSError):
                if self._path.is_file():
                    kept = f" A copy is kept as {shutil.copy(self._path, f'{self._path}.unused')}."
            self._log.warning(f"state_file: starting without {self._path}: {error}.{kept}")
        else:
            self._log.info(f"Resuming from the pose in {self._path}")

    def _save(self) -> None:
        is_free = self._writing is None or self._writing.done()
        if is_free and (state := self._pipeline.saved_state()) is not None:
            self._writing = self._writer.submit(self._write, state)

    def _close(self) -> None:
        self._writer.shutdown()
        if (state := self._pipeline.saved_state()) is not None:
            self._write(state)

    def _write(self, state: SavedState) -> None:
        try:
            save_state(self._path, state)
        except InputError as error:
            self._report(error)
        else:
            self.problem = ""

    def _report(self, error: InputError) -> None:
        is_new, self.problem = not self.problem, f"state_file: the pose is not saved: {error}"
        if is_new:
            self._log.error(self.problem)
