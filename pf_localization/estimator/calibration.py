"""What a filter has learned of the robot, by name: to report, to save, and to start from again."""

import math
from collections.abc import Mapping

from pf_localization.estimator.state import State
from pf_localization.estimator.state_model import StateModel
from pf_localization.motion.mistakes import Mistake
from pf_localization.smc.arrays import Floats
from pf_localization.smc.layout import Learned
from pf_localization.smc.noise_levels import FIXED

_LONGEST_LEAD = 0.1  # seconds: a latency beyond twice this is the sensor's own


def learned(state: State) -> dict[str, Learned]:
    """Return the calibration, the noise scales, the displaced beacons and the mistakes.

    A `_noise` is a sensor's error as a multiple of its claim. A mistake's value is 1.
    """
    model, cloud = state.model, state.cloud
    particles = cloud.particles[:, : model.calibrated]
    means = cloud.weights @ particles
    variances = cloud.weights @ (particles - means) ** 2
    found = model.layout.learned(
        means, variances + cloud.kalman_covariance.diagonal()[: len(means)]
    )
    factors, sigmas = cloud.levels.factors.tolist(), cloud.levels.sigmas().tolist()
    for name, level in model.motion.levels.items():
        if level != FIXED:
            found[name] = Learned(math.log(factors[level]) / 2, sigmas[level] / 2)
    for sensor, biases in model.biases.items():
        if sensor not in state.last or not any(map(any, biases.levels())):
            continue
        parts = biases.sensor.components, *biases.variances(cloud.levels), *biases.levels()
        for (name, _), white, slow, of_white, of_slow in zip(*parts, strict=True):
            gain = math.sqrt(white + slow)
            sigma = math.hypot(white * sigmas[of_white], slow * sigmas[of_slow]) / (2 * gain)
            found[f"{sensor}.{name}_noise"] = Learned(gain, sigma)
    for sensor, beacons in state.beacons.items():
        for beacon, ((x, y, _), sigma) in beacons.items():
            found[f"{sensor}.{beacon}.beacon_x"] = Learned(x, sigma, "m")
            found[f"{sensor}.{beacon}.beacon_y"] = Learned(y, sigma, "m")
    return found | {mistake.name: Learned(1.0, 0.0) for mistake in model.mistakes}


def noise_scales(state: State) -> dict[str, Learned]:
    """Return the logarithms of the factors on each sensor's white noise and bias, apart."""
    levels = state.cloud.levels
    factors, sigmas = levels.factors.tolist(), levels.sigmas().tolist()
    return {
        name: Learned(math.log(factors[level]) / 2, sigmas[level] / 2)
        for name, level in _sensor_levels(state.model).items()
    }


def mistakes_in(known: Mapping[str, Learned], model: StateModel) -> list[Mistake]:
    """Return the mistakes that `learned` has named."""
    return [mistake for mistake in model.possible_mistakes() if mistake.name in known]


def restore(state: State, known: Mapping[str, Learned]) -> None:
    """Give a new state the noise scales and the displaced beacons that were learned before."""
    model = state.model
    levels = {**model.motion.levels, **_sensor_levels(model)}
    state.cloud.levels.assume(
        {level: 2 * known[name].value for name, level in levels.items() if level and name in known}
    )
    for key, (x, sigma, _) in known.items():
        sensor, _, beacon = key.removesuffix(".beacon_x").partition(".")
        y, surveyed = known.get(f"{sensor}.{beacon}.beacon_y"), model.settings.beacons.get(beacon)
        if not (key.endswith(".beacon_x") and sensor in model.sensors and y and surveyed):
            continue
        # One that has since been surveyed to about there is displaced no more.
        if math.dist((x, y.value), surveyed[:2]) > 3 * sigma:
            state.beacons.setdefault(sensor, {})[beacon] = (x, y.value, surveyed[2]), sigma


def lead(model: StateModel, mean: Floats) -> tuple[float, float]:
    """Return the seconds by which the odometry runs ahead of the robot, and their sigma.

    A latency is a difference of two clocks. A receiver's or a lidar's is its own; beside a sensor
    of beacons, the odometry is as likely to be the one that is off.
    """
    share = model.motion.settings.lead_share
    if (
        share is None and model.motion.is_inertial
    ):  # No stamp is early, so it is the IMU's that lag.
        return min(0.0, *(each.latency.of(mean) for each in model.mountings.values())), 0.0
    latencies = [
        mounting.latency.of(mean)
        for name, mounting in model.mountings.items()
        for sensor in [model.sensors[name]]
        if mounting.latency.column
        and (share is not None or (sensor.errs_with_place and sensor.matcher is None))
    ]
    latency = sum(latencies) / max(len(latencies), 1)
    if share is not None:
        return share * latency, 0.0
    seconds = min(max(latency / 2, -_LONGEST_LEAD), _LONGEST_LEAD)
    return seconds, abs(seconds)


def _sensor_levels(model: StateModel) -> dict[str, int]:
    return {
        f"{sensor}.{component}_{part}_log": level
        for sensor, biases in model.biases.items()
        for part, levels in zip(("white", "bias"), biases.levels(), strict=True)
        for (component, _), level in zip(biases.sensor.components, levels, strict=True)
        if level != FIXED
    }
