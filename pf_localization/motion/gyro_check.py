"""Test a gyro against the wheels, which may slip but do not err by a steady factor of eight."""

import math

_WINDOW = 0.25  # seconds that make one pair of turns
_MEMORY = 30.0  # seconds of turning
_LEAST_TURN = 0.01  # radians, by the faster of the two, for a pair to count
_LEAST_PAIRS = 4.0
_LEAST_AGREEMENT = 0.8  # the squared correlation
_WIDEST_RATIO = 8.0
_PRIOR_TURN = 0.1  # radians in one pair, which the prior of their ratio is worth
_FROZEN_TURN = 0.7  # radians that the wheels turn while the gyro reads exactly zero


class GyroCheck:
    """`fault` names what is wrong with the gyro, if it is not to be used."""

    def __init__(self) -> None:
        self.fault: str | None = None
        self._window = [0.0, 0.0, 0.0]  # the gyro's turn, the wheels', and the seconds
        self._sums = [0.0, 0.0, 0.0, 0.0]  # of gyro², gyro times wheels, wheels², and 1
        self._silent_turn = 0.0

    @property
    def ratio(self) -> float:
        """The wheels' turn over the gyro's, by least squares with a prior of 1."""
        (gyros, both, _, _), (gyro, wheels, _) = self._sums, self._window
        return (both + gyro * wheels + _PRIOR_TURN**2) / (gyros + gyro * gyro + _PRIOR_TURN**2)

    def observe(self, gyro: float, wheels: float, seconds: float) -> None:
        """Take the turns of one step by both."""
        self._silent_turn = 0.0 if gyro else self._silent_turn + abs(wheels)
        self._window = [a + b for a, b in zip(self._window, (gyro, wheels, seconds), strict=True)]
        gyro, wheels, seconds = self._window
        if seconds < _WINDOW:
            return
        self._window = [0.0, 0.0, 0.0]
        if max(abs(gyro), abs(wheels)) < _LEAST_TURN:
            return
        kept, terms = math.exp(-seconds / _MEMORY), (gyro * gyro, gyro * wheels, wheels**2, 1.0)
        self._sums = [kept * a + b for a, b in zip(self._sums, terms, strict=True)]
        gyros, both, wheel, pairs = self._sums
        if self._silent_turn > _FROZEN_TURN:
            self.fault = "gyro frozen"
        elif pairs > _LEAST_PAIRS and both * both > _LEAST_AGREEMENT * gyros * wheel > 0:
            # The wheels of a robot that is stuck turn alone, so only too fast a gyro is blamed.
            self.fault = "gyro scale" if abs(both) > _WIDEST_RATIO * wheel else None
        elif self.fault == "gyro frozen":
            self.fault = None
