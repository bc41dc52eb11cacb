"""The cards beside the map: tables, and charts over time."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pf_localization.config.settings import ODOMETRY
from pf_localization.diagnosis.course import RELIABLE
from pf_localization.diagnosis.finding import Finding
from pf_localization.diagnosis.residuals import Component, scatter
from pf_localization.diagnosis.scan_fit import POOR_FIT
from pf_localization.diagnosis.wording import figure, share
from pf_localization.geometry.transforms import to_euler
from pf_localization.replay.run import Run
from pf_localization.report.accuracy import (
    Errors,
    heading_bound,
    heading_errors,
    position_bound,
    position_errors,
    reliable_share,
)
from pf_localization.report.moments import NEAR, last_sample, next_sample, picked
from pf_localization.report.series import (
    at_random,
    components_of,
    evenly,
    extremes,
    rounded,
    sensor_colour,
    significant,
    start_of,
)
from pf_localization.smc.arrays import Floats

MOST_CURVE_POINTS = 2400
MOST_RESIDUALS = 24_000  # of all charts together
MOST_CALIBRATION_POINTS = 16_000  # likewise
MOST_LINES = 40  # of beacons, or of warnings

Json = dict[str, Any]


def sections(run: Run, stops: Floats, findings: Sequence[Finding]) -> list[Json]:
    """Return the data for page.js and charts.js."""
    return [
        _accuracy(run, stops),
        _reliability(run, stops),
        *_scan_fit(run, stops),
        *_sensors(run, {one.beacon: one for one in findings if one.beacon}),
        *_calibration(run),
        _particles(run, stops),
        _inputs(run),
    ]


def _accuracy(run: Run, stops: Floats) -> Json:
    rows, start = run.rows, start_of(run)
    t = rows["t"]
    position = _against_bound(run, stops, position_bound(rows), position_errors(run))
    heading = _against_bound(run, stops, heading_bound(rows), heading_errors(run))
    text = "The bound is the filter's claim. For the position it is the ellipse's long half axis."
    if run.score is not None:
        text += " The error from the truth should be outside it about 5% of the time."
    if (smoothed := run.smoothed_score) is not None:
        position.append(_of_truth(run, stops, "smoothed", "smoothed", smoothed.t, smoothed.errors))
    charts = [_chart("Position", "m", position), _chart("Heading", "°", heading)]
    if run.settings.motion.is_3d:
        kept = evenly(len(rows), MOST_CURVE_POINTS)
        spread = 2 * np.sqrt(np.abs(rows["var_z"][kept]))
        height = [_series("estimate", "estimate", "line", t[kept] - start, rows["z"][kept], spread)]
        if run.truth is not None and run.score is not None:
            true = np.interp(run.score.t, run.truth.t, run.truth.positions[:, 2])
            height.append(_of_truth(run, stops, "truth", "truth", run.score.t, true, digits=5))
        charts.append(_chart("Height", "m", height, through=None))
        qx, qy, qz, qw = (rows[f"q{part}"][kept] for part in "xyzw")
        tilts = np.degrees(to_euler((qx, qy, qz, qw))[:2])
        if tilts.any():
            lines = [
                _series(name, sensor_colour(number), "line", t[kept] - start, tilts[number])
                for number, name in enumerate(("roll", "pitch"))
            ]
            charts.append(_chart("Roll and pitch", "°", lines))
    return _section("Error and uncertainty" if run.score else "Uncertainty", text, charts)


def _against_bound(run: Run, stops: Floats, bound: Floats, errors: Errors | None) -> list[Json]:
    series = [_of_filter(run, stops, "95% bound", "estimate", run.rows["t"], bound)]
    series[0]["filled"] = True
    if errors is not None:
        series.append(_of_truth(run, stops, "error", "ink", errors.t, errors.sizes))
        outside = np.flatnonzero(~errors.inside)
        if len(outside):
            kept = outside[evenly(len(outside), MOST_CURVE_POINTS // 2)]
            t = errors.t[kept] - start_of(run)
            series.append(_series("outside", "rejected", "dots", t, errors.sizes[kept]))
    return series


def _reliability(run: Run, stops: Floats) -> Json:
    line = _of_filter(run, stops, "right place", "estimate", run.rows["t"], 100 * run.reliability)
    chart = _chart("Reliability", "%", [line], through=100 * RELIABLE)
    text = (
        "The probability that the published pose is the right one, and no other place. "
        f"It is over {RELIABLE:.0%} for {share(reliable_share(run))} of the poses."
    )
    return _section("Reliability", text, [chart | {"limits": [0, 100], "small": True}])


def _scan_fit(run: Run, stops: Floats) -> Iterator[Json]:
    for number, name in enumerate(run.sensors):
        if (log := run.scans.get(name)) is None:
            continue
        t, fits = log.fits[np.argsort(log.fits[:, 0], kind="stable")].T
        fits = (100 * fits).round()
        if np.isfinite(fits).any():
            line = _line(run, "on a wall", sensor_colour(number), t, fits)
            line["at_moments"] = rounded(picked(fits, last_sample(t, stops, _longest_step(t))), 0)
            chart = _chart("Fit", "%", [line], through=100 * POOR_FIT) | {"limits": [0, 100]}
            text = (
                f"The share of each scan's points within {figure(log.tolerance, 'm')} of a wall, "
                "at the estimated pose. Points outside the mapped area do not count, and the "
                "line has a gap where no scan could be judged."
            )
            yield _section(f"Scans of {name} in the map", text, [chart])


def _sensors(run: Run, doubted: Mapping[str, Finding]) -> list[Json]:
    measured = {name: components_of(log, start_of(run)) for name, log in run.sensors.items()}
    most = min(MOST_RESIDUALS // max(sum(map(len, measured.values())), 1), 3000)
    found = []
    for number, (name, components) in enumerate(measured.items()):
        if not components:
            continue
        log, settings = run.sensors[name], run.settings.sensors[name]
        text = (
            f"{settings.type} on {settings.topic}. A residual is a reading less what the filter "
            "expected just before it. The band is twice the sigma that the sensor claims."
        )
        if log.weighed > len(log.samples):
            text += f" From a random {len(log.samples):,} of {log.weighed:,} readings."
        charts = [_residuals(part, sensor_colour(number), most) for part in components]
        table = _beacon_table(components, doubted)
        marked = [number for number, row in enumerate(table) if number and row[0] in doubted]
        found.append(_section(f"Sensor {name}", text, charts, table) | {"marked": marked})
    return found


def _residuals(part: Component, colour: str, most: int) -> Json:
    kept = at_random(len(part.t), most)
    used, rejected = kept[part.used[kept]], kept[~part.used[kept]]
    # Claims vary from beacon to beacon, so the band follows their median.
    stretches = np.array_split(np.arange(len(part.t)), min(len(part.t), most // 20 + 1, 60))
    times = np.array([part.t[0], *(part.t[stretch[-1]] for stretch in stretches)])
    claims = np.array([2 * np.median(part.sigmas[each]) for each in stretches[:1] + stretches])
    series = [
        _series("claimed", "muted", "band", times, 0 * times, claims),
        _series("used", colour, "dots", part.t[used], part.residuals[used]),
        _series("rejected", "rejected", "crosses", part.t[rejected], part.residuals[rejected]),
    ]
    typical = np.abs(part.residuals[part.used] if part.used.any() else part.residuals)
    reach = 1.3 * max(float(np.quantile(typical, 0.99)), float(np.median(claims)))
    chart = _chart(f"Residual in {part.name}", part.unit, series[:1])
    return chart | {"limits": [-reach, reach], "series": series}


def _beacon_table(
    components: Sequence[Component], doubted: Mapping[str, Finding]
) -> list[list[str]]:
    """List the median residual and its scatter: of beacons in doubt, then the most often seen."""
    first = components[0]
    counts = Counter(name for name in first.beacons.tolist() if name)
    table = [["Beacon", "Readings", "Rejected", *(f"{p.name} residual" for p in components)]]
    ranked = sorted(counts.most_common(), key=lambda item: item[0] not in doubted)
    for name, count in ranked[:MOST_LINES]:
        row = [name, f"{count:,}", f"{1 - first.used[first.beacons == name].mean():.0%}"]
        for part in components:
            values = part.residuals[part.beacons == name]
            row.append(_about(np.median(values), scatter(values), part.unit) if len(values) else "")
        table.append(row)
    if doubted.keys() & counts.keys():
        # The residuals of a displaced beacon look sound, as they are taken from its learned place.
        for row in table:
            row.append(doubted[row[0]].remark if row[0] in doubted else "")
        table[0][-1] = "Finding"
    return table


def _calibration(run: Run) -> list[Json]:
    charts = []
    for name, final in run.calibration.items():
        known = [(m.t, *m.calibration[name][:2]) for m in run.moments if name in m.calibration]
        kept = evenly(len(known), MOST_CALIBRATION_POINTS // len(run.calibration))
        t, values, sigmas = np.array(known)[kept].T
        title, unit, nominal = name, final.unit, float(name.endswith(("_scale", "_noise")))
        if name.endswith("_noise_log"):
            title, nominal = name.removesuffix("_log"), 1.0
            values, sigmas = np.exp(values), sigmas * np.exp(values)
        if title.endswith("_noise"):
            unit = "times the claim"
        final_text = f"finally {_about(values[-1], sigmas[-1], '')}, now"
        series = _series(final_text, "estimate", "line", t - start_of(run), values, 2 * sigmas)
        charts.append(_chart(title, unit, [series], through=nominal) | {"small": True})
    text = "Each with a band of two sigmas. A scale is what is reported over what is true."
    return [_section("Learned calibration", text, charts)] if charts else []


def _particles(run: Run, stops: Floats) -> Json:
    t, count, ess = np.array([(m.t, m.particles, m.ess) for m in run.all_moments]).T
    series = [
        _of_filter(run, stops, "particles", "muted", t, count),
        _of_filter(run, stops, "ESS", "particles", t, ess.round()),
    ]
    text = "The effective sample size (ESS) falls with each measurement, until resampling."
    return _section("Particles", text, [_chart("Count and ESS", "", series)])


def _inputs(run: Run) -> Json:
    def causes(counts: Counter[str]) -> str:
        return ", ".join(f"{count:,} {cause}" for cause, count in counts.most_common())

    table = [["Input", "Messages", "Used", "Dropped", "Worked around"]]
    for name, tally in run.health.items():
        if name in run.sensors or tally.dropped or (name == ODOMETRY and tally.received):
            counts = [f"{tally.received:,}", f"{tally.used:,}"]
            table.append([name, *counts, causes(tally.dropped), causes(tally.notes)])
    text = "Counts for the whole bag. One message can hold several readings."
    return _section("Inputs", text, [], table) | {"notes": run.warnings[:MOST_LINES]}


def _section(title: str, text: str, charts: list[Json], table: Sequence[list[str]] = ()) -> Json:
    return {"title": title, "help": text, "charts": charts, "table": table, "notes": []}


def _chart(title: str, unit: str, series: list[Json], through: float | None = 0.0) -> Json:
    """Make a chart whose axis holds `through`, and leaves out brief, towering peaks."""
    ends = [] if through is None else [through]
    for each in (each for each in series if each["style"] != "dots"):
        values, spread = np.array(each["y"]), 1.3 * np.median(each["spread"] or [0.0])
        low, high = np.quantile(values, [0.05, 0.95])
        slack = max(high - low, 0.0 if through is None else abs(high - through))
        ends.append(max(values.min(), low - slack) - spread)
        ends.append(min(values.max(), high + slack) + spread)
    low, high = min(ends), max(ends)
    margin = 0.05 * (high - low) or 1.0
    limits = [low if low == 0 else low - margin, high + margin]
    return {"title": title, "unit": unit, "limits": limits, "series": series, "base": through}


def _of_filter(
    run: Run, stops: Floats, name: str, colour: str, stamps: Floats, values: Floats
) -> Json:
    """Make a curve of a value that holds until the next, with that at each moment."""
    at_moments = significant(picked(values, last_sample(stamps, stops)), 4)
    return _line(run, name, colour, stamps, values) | {"at_moments": at_moments, "breaks": []}


def _of_truth(
    run: Run, stops: Floats, name: str, colour: str, stamps: Floats, values: Floats, digits: int = 3
) -> Json:
    """Make a curve that exists only at the truth's stamps, with the values of the readout."""
    at_moments = significant(picked(values, next_sample(stamps, stops)), digits)
    return _line(run, name, colour, stamps, values) | {"at_moments": at_moments}


def _line(run: Run, name: str, colour: str, stamps: Floats, values: Floats) -> Json:
    """Make a thinned curve. It breaks at each NaN, and wherever the stamps pause."""
    known = np.isfinite(values)
    pauses = np.r_[False, np.diff(stamps) > _longest_step(stamps)]
    pieces, stamps, values = np.cumsum(pauses | ~known)[known], stamps[known], values[known]
    kept = extremes(values, MOST_CURVE_POINTS)
    series = _series(name, colour, "line", stamps[kept] - start_of(run), values[kept])
    return series | {"breaks": (np.flatnonzero(np.diff(pieces[kept])) + 1).tolist()}


def _longest_step(stamps: Floats) -> float:
    """Return the seconds between two stamps beyond which they have paused."""
    return max(NEAR, 5 * float(np.median(np.diff(stamps)))) if len(stamps) > 1 else NEAR


def _series(
    name: str, colour: str, style: str, t: Floats, values: Floats, spread: Floats | None = None
) -> Json:
    def short(numbers: ArrayLike) -> list[float | None]:
        return significant(np.nan_to_num(numbers), 5)

    return {
        "name": name,
        "colour": colour,
        "style": style,
        "t": rounded(t, 2),
        "y": short(values),
        "spread": None if spread is None else short(spread),
    }


def _about(value: float, sigma: float, unit: str) -> str:
    """Word a value to the precision of its standard deviation."""
    if not sigma > 1e-6:
        return figure(value, unit, digits=3)
    decimals = max(1 - math.floor(math.log10(sigma)), 0)
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {figure(sigma, unit)}"
