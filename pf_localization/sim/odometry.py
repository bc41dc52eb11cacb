"""Odometry that goes wrong in the ways that real wheels do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from pf_localization.sim import messages
from pf_localization.sim.geometry import ZERO, Pose, added, scaled
from pf_localization.sim.messages import Message
from pf_localization.sim.route import Drive, Span
from pf_localization.sim.world import World, noise, twist

# The axes on which each drive's steps have random errors: of translation, then of rotation.
NOISY_AXES = {
    "differential": ((1.0, 0.2, 0.0), (0.0, 0.0, 1.0)),
    "omnidirectional": ((1.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
    "flying": ((1.0, 1.0, 1.0), (0.2, 0.2, 1.0)),
}
SLIP_SECONDS = 0.5


@dataclass(frozen=True)
class Odometry:
    """Dead reckoning from the origin of the odom frame. Its covariances are zero, as is common."""

    topic: str = "odom"
    rate: float = 20.0  # Hz
    scale: float = 1.0  # distance read over distance gone
    sideways_scale: float = 1.0  # a further factor on steps to the side, as rollers slip
    turn_scale: float = 1.0  # turn read over turn made
    drift: float = 0.0  # rad/s added to the heading while driving
    translation_noise: float = 0.02  # m after one metre; variance grows with distance
    rotation_noise: float = 0.01  # rad after one metre or one radian
    slips: float = 0.0  # a second; in each the wheels spin, unevenly, for half a second
    jitter: float = 0.0  # m and rad of flutter in each message, which does not add up
    dropouts: tuple[Span, ...] = ()  # No messages, but the wheels keep counting.

    def stream(self, world: World, rng: Random) -> Iterator[tuple[float, Message]]:
        """Yield each message with its time in seconds after the start."""
        route, pose = world.route, Pose()
        before, slip_ends, slip = 0.0, 0.0, (0.0, 0.0)
        for t in world.ticks(self.rate):
            if t >= slip_ends:
                slip = (0.0, 0.0)
                if rng.random() < self.slips / self.rate:
                    slip_ends, slip = t + SLIP_SECONDS, (rng.uniform(0.2, 0.8), rng.gauss(0, 0.1))
            driven = route.driving_time(t) - route.driving_time(before)
            step = self._misread(route.step(before, t), driven, slip, route.drive, rng)
            pose, before = pose @ step, t
            dx, dy, dyaw = noise(rng, (self.jitter,) * 3)
            if not any(start <= t < end for start, end in self.dropouts):
                message = messages.located(
                    messages.ODOMETRY,
                    messages.header(world.epoch + t, world.frame("odom")),
                    world.frame("base_link"),
                    pose @ Pose.from_turn((dx, dy, 0.0), (0.0, 0.0, dyaw)),
                    twist=twist(step, 1 / self.rate),
                )
                yield t, message

    def _misread(
        self, step: Pose, seconds: float, slip: tuple[float, float], drive: Drive, rng: Random
    ) -> Pose:
        """Corrupt a true step. `slip` is the extra metres and radians read for each metre gone."""
        turn = step.turn
        distance, angle = math.hypot(*step.position), math.hypot(*turn)
        if distance + angle < 1e-12:
            return Pose(ZERO)
        along, about = NOISY_AXES[drive]
        shift_error = noise(rng, scaled(along, self.translation_noise * math.sqrt(distance)))
        turn_error = noise(rng, scaled(about, self.rotation_noise * math.sqrt(distance + angle)))
        yaw = turn[2] * self.turn_scale + self.drift * seconds + slip[1] * distance
        ahead, left, up = step.position
        return Pose.from_turn(
            added(
                scaled((ahead, left * self.sideways_scale, up), self.scale + slip[0]), shift_error
            ),
            added((turn[0], turn[1], yaw), turn_error),
        )
