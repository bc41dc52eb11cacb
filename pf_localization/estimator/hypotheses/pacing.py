"""Ask ever less often for what keeps coming to nothing."""

from pf_localization.support import SECOND


class Backoff:
    """A pause that doubles with each try, from `first` seconds up to `most`."""

    def __init__(self, first: float, most: float) -> None:
        self._first, self._most = first, most
        self.reset()

    def reset(self) -> None:
        """Allow a try at once."""
        self._pause, self._tried = 0.0, 0

    def is_due(self, stamp: int) -> bool:
        """Tell whether the pause is over."""
        return not 0 <= stamp - self._tried < self._pause * SECOND

    def note_try(self, stamp: int) -> None:
        """Begin a pause. After a long quiet, that is a short one again."""
        is_fresh = stamp - self._tried > 2 * self._most * SECOND
        self._pause = (
            self._first if is_fresh or not self._pause else min(2 * self._pause, self._most)
        )
        self._tried = stamp
