"""What a sensor's residuals say of its noise, its beacons and its units."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from pf_localization.config.declaration import declarations
from pf_localization.config.settings import SensorSettings, Settings
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.wording import figure, setting
from pf_localization.smc.arrays import Floats, Indices
from pf_localization.smc.layout import Learned

_FEWEST_READINGS = 20  # from which to judge a sensor or a beacon
_MOST_BEACONS = 3  # that are singled out for each sensor
_OTHER_UNIT = 30.0  # the ratio of the ranges to the beacons' spread, either way
_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
_NOISY, _QUIET = 1.6, 0.5  # times the claimed sigma


@dataclass(frozen=True)
class Component:
    """The sampled residuals of one thing that a sensor measures, with angles in degrees."""

    name: str
    unit: str
    t: Floats  # seconds after the start, in order
    residuals: Floats
    sigmas: Floats  # as claimed
    used: Indices  # booleans
    beacons: np.ndarray  # names

    def after(self, t: float) -> "Component":
        """Return the part from some time on."""
        late = self.t >= t
        columns = self.t, self.residuals, self.sigmas, self.used, self.beacons
        return Component(self.name, self.unit, *(column[late] for column in columns))


def scatter(values: Floats) -> float:
    """Return a standard deviation that outliers do not inflate."""
    return _SIGMAS_PER_MEDIAN_DEVIATION * float(np.median(np.abs(values - np.median(values))))


def noise_findings(
    name: str,
    sensor: SensorSettings,
    components: Sequence[Component],
    learned: Mapping[str, Learned],
) -> Iterator[Finding]:
    """Compare the noise with the claim, once for lengths and once for angles."""
    for unit in dict.fromkeys(part.unit for part in components):
        parts = [part for part in components if part.unit == unit]
        if len(parts[0].t) < _FEWEST_READINGS:
            continue
        what = {"x": "position", "roll": "orientation"}.get(parts[0].name, parts[0].name)
        # Residuals also hold the filter's own error, so they give an upper bound on the noise.
        ratio = fmean(scatter(part.residuals / part.sigmas) for part in parts)
        off = math.hypot(*(float(np.median(np.abs(part.residuals))) for part in parts))
        is_rejected = parts[0].used.mean() < 0.5
        is_lasting = fmean(map(_white_noise, parts)) < ratio / 2
        levels = [learned.get(f"{name}.{part.name}_noise") for part in parts]
        if gains := [_sure_gain(level) for level in levels if level is not None]:
            ratio = median([1.0, ratio, fmean(gains)])  # Both must agree; the milder one counts.
        claim = float(np.median(parts[0].sigmas))
        sizes = f"about {figure(ratio * claim, unit)}, not {figure(claim, unit)}"
        if (is_rejected and off > _NOISY * claim) or (is_lasting and ratio > _NOISY):
            text = (
                f"Its {what} and the estimate disagree by about {figure(off, unit)}, where it "
                f"claims {figure(claim, unit)}."
            )
            if is_lasting:
                text += " That lasts from one reading to the next, so it is not noise."
            text += " Check its mount, its frame and its clock, and those of the other sensors."
            yield Finding("warning", text)
        elif ratio < _QUIET:
            text = f"Its {what} scatters less than it claims: {sizes}. It may have slow errors too."
            yield Finding("note", text)
        elif ratio > _NOISY:
            text = f"Its {what} is {figure(ratio)} times noisier than it claims: {sizes}."
            text += " The filter has learned that." if gains else ""
            lines = _noise_settings(name, sensor, unit, claim, ratio)
            cure = f"If that is usual for it, set {lines}." if lines else "Check the sensor."
            yield Finding("warning", f"{text} {cure}")


def beacon_findings(components: Sequence[Component], settings: Settings) -> Iterator[Finding]:
    """Single out beacons that disagree with the others, as a moved or misnamed one does."""
    suspects: dict[str, Finding] = {}
    for part in components:
        names, counts = np.unique(part.beacons, return_counts=True)
        often = names[counts >= _FEWEST_READINGS].tolist()
        for name in often if len(often) > 2 else ():
            own = part.beacons == name
            rejected, others_rejected = 1 - part.used[own].mean(), 1 - part.used[~own].mean()
            off, others = float(np.median(part.residuals[own])), part.residuals[~own]
            if abs(off) > max(2 * np.median(np.abs(others)), np.median(part.sigmas[own])) * 1.5:
                how = f"is off by {figure(off, part.unit)} in {part.name}"
            elif rejected > 0.3 + others_rejected:
                how = f"is rejected {rejected:.0%} of the time"
            else:
                continue
            text = f"Beacon {name} {how}, unlike the others. Check its position, id and view."
            place = settings.beacons[name][:2] if name in settings.beacons else None
            t = float(part.t[own][_FEWEST_READINGS - 1])
            suspects.setdefault(name, Finding("warning", text, t, None, place, name, how))
    yield from itertools.islice(suspects.values(), _MOST_BEACONS)


def unit_findings(ranges: Sequence[float], places: Floats) -> Iterator[Finding]:
    """Compare ranges that did not fit the site with the spread of their beacons' places."""
    if len(places) < 2 or not (spread := float(np.ptp(places, axis=0).max())):
        return
    typical = median(ranges)
    if not 1 / _OTHER_UNIT < typical / spread < _OTHER_UNIT:
        yield Finding(
            "warning",
            f"Its ranges are about {figure(typical, 'm')}, but its beacons are up to "
            f"{figure(spread, 'm')} apart. Check the units: are "
            f"{'the ranges' if typical > spread else 'the beacons'} in millimetres or centimetres?",
        )


def _sure_gain(level: Learned) -> float:
    """Return a learned factor on a sensor's claim, or 1 if its excess may well be chance."""
    return 1.0 if 1 < level.value < 1 + 2 * level.sigma else level.value


def _white_noise(part: Component) -> float:
    """Return the noise in claimed sigmas, without what successive readings of a beacon share.

    The difference of two independent errors has twice their variance (von Neumann, 1941).
    """
    order = np.argsort(part.beacons, kind="stable")
    beacons, residuals = part.beacons[order], (part.residuals / part.sigmas)[order]
    steps = np.diff(residuals)[beacons[1:] == beacons[:-1]]
    return scatter(steps) / math.sqrt(2) if len(steps) else scatter(residuals)


def _noise_settings(
    name: str, sensor: SensorSettings, unit: str, claim: float, ratio: float
) -> str:
    """Word the settings that raise a sensor's claim by `ratio`; nothing if there are none."""
    declared, is_angle = declarations(type(sensor)), unit == "°" or "rad" in unit
    key = "sigma" if ("rad" in declared["sigma"].unit) == is_angle else "angle_sigma"
    if key not in declared:
        return ""
    claim = math.radians(claim) if unit == "°" else claim
    values: dict[str, float] = {key: ratio * getattr(sensor, key)}
    if key == "sigma" and (slope := getattr(sensor, "sigma_per_metre", 0.0)):
        values["sigma_per_metre"] = ratio * slope
    elif "√" not in declared[key].unit and not math.isclose(
        claim, getattr(sensor, key), rel_tol=0.01
    ):  # The claim is the message's.
        if "use_covariance" not in declared:
            return ""
        values = {key: ratio * claim, "use_covariance": False}
    decimals = max(1 - math.floor(math.log10(min(filter(None, values.values())))), 1)
    return " and ".join(setting(f"sensors.{name}.{k}", v, decimals) for k, v in values.items())
