"""Tell a robot's motion from the jumps of its odometry: a driver's restart, or a glitch."""

from pf_localization.geometry.transforms import Transform

_SLACK = 1.0  # metres or radians that any step may have
_MOST_ACCELERATION = 20.0  # m/s²
_MOST_TURN_RATE = 20.0  # rad/s
_AT_ZERO = 0.05  # metres or radians


class JumpGuard:
    """Turns odometry poses into the steps between them."""

    def __init__(self, max_speed: float) -> None:
        self._max_speed = max_speed
        self._last: Transform | None = None
        self._before_jump: Transform | None = None
        self.speed: float | None = None  # lately, in m/s
        self._turn_rate = 0.0

    def step(self, pose: Transform, seconds: float, period: float) -> Transform | None:
        """Return the motion in the `seconds` since the last pose, or None for a jump.

        `period` is the usual time between poses, as single stamps can be bunched.
        """
        last, self._last = self._last or pose, pose
        before_jump, self._before_jump = self._before_jump, None
        seconds = max(seconds, period, 1e-3)
        delta = last.towards(pose)
        distance, turn = delta.extent()
        if before_jump is not None:
            across = before_jump.towards(pose)
            is_nearer = sum(across.extent()) < distance + turn
            if is_nearer and self._is_possible(*across.extent(), 2 * seconds):
                return across  # back from a glitch
        is_restart = max(distance, turn) > _AT_ZERO and any(
            self._is_restart(pose, distance, turn, span) for span in (period, seconds)
        )
        if self._is_possible(distance, turn, seconds) and not is_restart:
            if last is not pose:
                self.speed = max(distance / seconds, 0.8 * (self.speed or 0.0))
                self._turn_rate = max(turn / seconds, 0.8 * self._turn_rate)
            return delta
        if before_jump is not None:  # two jumps in a row: our idea of the speed may be wrong
            self.speed = None
        self._before_jump = last
        return None

    def _is_possible(self, distance: float, turn: float, seconds: float) -> bool:
        speed = self._max_speed
        if self.speed is not None:
            speed = min(speed, 2 * self.speed + _MOST_ACCELERATION * seconds / 2)
        return distance < _SLACK + speed * seconds and turn < _SLACK + _MOST_TURN_RATE * seconds

    def _is_restart(self, pose: Transform, distance: float, turn: float, span: float) -> bool:
        """Whether the pose is suddenly no more than `span` seconds of driving from zero."""
        if self.speed is None:
            return False
        near, aligned = _AT_ZERO + 2 * self.speed * span, _AT_ZERO + 2 * self._turn_rate * span
        if distance < 2 * near and turn < 2 * aligned:
            return False
        from_zero, turned = pose.extent()
        return from_zero < near and turned < aligned
