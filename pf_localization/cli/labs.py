"""Two textbook problems, solved by the particle filter and, exactly, by a Kalman filter.

They follow S. R. Dhayalkar, "Particle Filter Made Simple".
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pf_localization.smc import LinearMotion, LinearSensor, ParticleFilter
from pf_localization.smc.arrays import Floats
from pf_localization.support.atomic import atomic_write
from pf_localization.support.errors import InputError, import_extra

PRIOR_SIGMA = 2.0
ESTIMATE_COLOUR, MEASUREMENT_COLOUR, KALMAN_COLOUR = "#1c6fd1", "#d9480f", "#2b9348"


@dataclass(frozen=True)
class Lab:
    """x' = F x + N(0, Q) and z = H x + N(0, R), with the prior N(0, PRIOR_SIGMA^2 I)."""

    title: str
    F: Floats
    Q: Floats
    H: Floats
    R: Floats
    start: Floats
    steps: int
    particles: int

    def simulate(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the (steps, d) true states and their (steps, m) measurements."""
        states = [self.start]
        for _ in range(self.steps):
            states.append(rng.multivariate_normal(self.F @ states[-1], self.Q))
        truth = np.array(states[1:])
        return truth, np.array([rng.multivariate_normal(self.H @ x, self.R) for x in truth])

    def prior(self, count: int, rng: np.random.Generator) -> Floats:
        """Return (count, d) first particles."""
        return rng.normal(0.0, PRIOR_SIGMA, (count, len(self.F)))


LABS = {
    "1d": Lab(
        "A random walk",
        F=np.eye(1),
        Q=np.eye(1),
        H=np.eye(1),
        R=4 * np.eye(1),
        start=np.zeros(1),
        steps=15,
        particles=200,
    ),
    "2d": Lab(
        "Constant velocity in the plane",
        F=np.eye(4) + np.eye(4, k=2),
        Q=np.diag([0.2, 0.2, 0.05, 0.05]),
        H=np.eye(2, 4),
        R=2 * np.eye(2),
        start=np.array([0.0, 0.0, 1.0, 0.5]),
        steps=30,
        particles=500,
    ),
}


@dataclass(frozen=True)
class Solution:
    """One run of a lab, reduced to the m measured axes. Arrays are (steps, m) unless marked."""

    truth: Floats
    measurements: Floats
    estimates: Floats
    kalman: Floats
    clouds: Floats  # (steps, N, m)
    weights: Floats  # (steps, N)

    def error(self, track: Floats) -> float:
        """Return the root mean square distance of a track from the truth."""
        return float(np.sqrt(np.square(track - self.truth).sum(axis=1).mean()))


def solve(lab: Lab, seed: int = 0) -> Solution:
    """Simulate a lab and run both filters on its measurements."""
    rng = np.random.default_rng(seed)
    truth, measurements = lab.simulate(rng)
    motion, sensor = LinearMotion(lab.F, lab.Q), LinearSensor(lab.H, lab.R)
    pf = ParticleFilter(lab.prior(lab.particles, rng), rng)
    estimates, clouds, weights = [], [], []
    for z in measurements:
        pf.predict(motion)
        pf.update(sensor, z)
        estimates.append(lab.H @ pf.mean())
        clouds.append(pf.particles @ lab.H.T)
        weights.append(pf.weights.copy())
    return Solution(
        truth @ lab.H.T,
        measurements,
        np.array(estimates),
        kalman_means(lab, measurements) @ lab.H.T,
        np.array(clouds),
        np.array(weights),
    )


def kalman_means(lab: Lab, measurements: Floats) -> Floats:
    """Return the exact (steps, d) posterior means."""
    mean, covariance = np.zeros(len(lab.F)), PRIOR_SIGMA**2 * np.eye(len(lab.F))
    means = []
    for z in measurements:
        mean, covariance = lab.F @ mean, lab.F @ covariance @ lab.F.T + lab.Q
        gain = np.linalg.solve(lab.H @ covariance @ lab.H.T + lab.R, lab.H @ covariance).T
        mean, covariance = mean + gain @ (z - lab.H @ mean), covariance - gain @ lab.H @ covariance
        means.append(mean)
    return np.array(means)


def run_lab(name: str, out: Path) -> None:
    """Run a lab, print its errors and save its plot in the folder `out`."""
    if name not in LABS:
        raise InputError(f"there is no lab {name!r}: choose {' or '.join(LABS)}")
    lab, path = LABS[name], out / f"lab_{name}.png"
    solution = solve(lab)
    figure = _plot(lab, solution)
    with atomic_write(path, "wb") as file:
        figure.savefig(file, format="png", dpi=130)
    print(f"{lab.title}: {lab.steps} steps, {lab.particles} particles. Position error (RMSE):")
    print(f"  particle filter        {solution.error(solution.estimates):.3f}")
    print(f"  Kalman filter (exact)  {solution.error(solution.kalman):.3f}")
    print(f"  raw measurements       {solution.error(solution.measurements):.3f}")
    print(f"Plot: {path}")


def _plot(lab: Lab, solution: Solution) -> Any:
    over_time = solution.truth.shape[1] == 1
    inches = (10, 6) if over_time else (8, 8)
    figure = import_extra("matplotlib.figure", "bags").Figure(inches, constrained_layout=True)
    axes = figure.subplots()

    def place(values: Floats) -> tuple[Floats, Floats]:
        """Return plot coordinates for (steps, ..., m) values."""
        if over_time:
            return 1 + np.indices(values.shape[:-1])[0], values[..., 0]
        return values[..., 0], values[..., 1]

    areas = solution.weights * lab.particles * (25 if over_time else 5)
    cloud = {"color": ESTIMATE_COLOUR, "alpha": 0.15, "linewidths": 0}
    x, y = place(solution.clouds)
    visible = areas > 0.05  # The rest would only widen the axes.
    axes.scatter(x[visible], y[visible], s=areas[visible], **cloud)
    axes.scatter([], [], s=50, label="particles (area is weight)", **cloud | {"alpha": 0.4})
    axes.plot(*place(solution.measurements), "x", color=MEASUREMENT_COLOUR, label="measurements")
    axes.plot(*place(solution.truth), color="black", label="truth")
    axes.plot(*place(solution.estimates), color=ESTIMATE_COLOUR, lw=2.5, label="particle filter")
    axes.plot(*place(solution.kalman), "--", color=KALMAN_COLOUR, label="Kalman filter (exact)")
    if over_time:
        axes.set(xlabel="step", ylabel="position")
    else:
        axes.set(xlabel="x", ylabel="y")
        axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(f"{lab.title}, {lab.particles} particles")
    axes.legend()
    return figure
