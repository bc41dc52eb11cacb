"""A survey's report: one page that needs no script and no network."""

import base64
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from pf_localization.maps.grid import UNKNOWN, WALL
from pf_localization.report.occupancy import MOST_PIXELS, pooled
from pf_localization.survey.remapping import Refreshed
from pf_localization.survey.site import Site
from pf_localization.survey.wording import note_on, results, unrevealed

_ELLIPSE = 2.45  # sigmas that hold 95% in the plane
_MOST_POINTS, _MOST_CHANGES = 4000, 50
_PATH, _GIVEN, _NEW, _GONE = "#1c6fd1", "#5f6b7a", "#2b8a3e", "#d6283b"
_CELLS = "ffffff", "e4e8ee", "1b2430", _GONE[1:], _NEW[1:]  # free, unknown, wall, removed, added
_STYLE = """
body { max-width: 60em; margin: 1em auto; padding: 0 1em; font: 15px/1.45 system-ui, sans-serif;
       color: #1b2430; background: #fff; overflow-wrap: anywhere }
svg { width: 100%; max-height: 80vh; border: 1px solid #e4e8ee }
path, circle { vector-effect: non-scaling-stroke }
image { image-rendering: pixelated }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: 2px 12px; text-align: left; border-bottom: 1px solid #e4e8ee }
"""


def page(site: Site) -> str:
    """Return the HTML."""
    beacons = [
        (one.name, *map("{:.3f}".format, (*one.position, one.sigma)), one.sightings, note_on(one))
        for one in site.survey.beacons
    ]
    changes = [
        (f"{centre.real:.1f}", f"{centre.imag:.1f}", added, removed)
        for centre, added, removed in (site.map.changes[:_MOST_CHANGES] if site.map else ())
    ]
    keys = {"the drive": _PATH, "given": _GIVEN, "new": _NEW, "gone or displaced": _GONE}
    legend = ", ".join(f'<b style="color:{colour}">{key}</b>' for key, colour in keys.items())
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Survey</title>',
        '<meta name="viewport" content="width=device-width">',
        f"<style>{_STYLE}</style><h1>Survey</h1>",
        _list("What the drive showed", results(site)),
        _list("What it could not reveal", unrevealed(site)),
        f"{_picture(site)}<p>Colours: {legend}. A ring holds its beacon with 95% probability.</p>",
        _table("Beacons", ("Id", "x, m", "y, m", "z, m", "Sigma, m", "Sightings", "Note"), beacons),
        _table("Changes to the map", ("x, m", "y, m", "Cells added", "Cells removed"), changes),
        _list("Warnings", site.recording.warnings),
    ]
    return "\n".join(filter(None, parts)) + "\n</html>\n"


def _list(title: str, sentences: Iterable[str]) -> str:
    items = [re.sub("`(.*?)`", r"<code>\1</code>", escape(text)) for text in sentences]
    return f"<h2>{title}</h2><ul><li>{'<li>'.join(items)}</ul>" if items else ""


def _table(title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{escape(str(cell))}" for cell in row) for row in rows)
    return f"<h2>{title}</h2><table><tr><th>{'<th>'.join(headings)}{body}</table>" if rows else ""


def _picture(site: Site) -> str:
    """Return an SVG in metres from the start, with y negated since its own axis points down."""
    survey, start = site.survey, site.survey.path[0]
    shown = [one for one in survey.beacons if one.sightings]
    spots = [complex(*one.position[:2]) for one in shown]
    changed = [change.centre for change in site.map.changes] if site.map else []
    points = np.array([*survey.path, *spots, *changed]) - start
    size = max(np.ptp(points.real), np.ptp(points.imag), 1.0)
    margin = 0.12 * size + 2.0 * bool(site.map)
    west, north = points.real.min() - margin, points.imag.max() + margin
    box = west, -north, np.ptp(points.real) + 2 * margin, np.ptp(points.imag) + 2 * margin

    def at(point: complex) -> str:
        return f"{(point - start).real:.3f} {-(point - start).imag:.3f}"

    def marks() -> Iterator[str]:
        path = survey.path[:: math.ceil(len(survey.path) / _MOST_POINTS)]
        yield f'<path d="M{"L".join(map(at, path))}" fill="none" stroke="{_PATH}"/>'
        for one, spot in zip(shown, spots, strict=True):
            if one.seems_at is not None:
                yield f'<path d="M{at(spot)}L{at(one.seems_at)}" stroke="{_GONE}"/>'
            colour = _GIVEN if one.is_given else _NEW
            yield (
                f'<g transform="translate({at(spot)})" fill="{colour}">'
                f'<circle r="{size / 200:.3f}"/>'
                f'<circle r="{_ELLIPSE * one.sigma:.3f}" fill="none" stroke="{colour}"/>'
                f'<text transform="scale({size / 600:.5f})" x="6" y="-6">{escape(one.name)}</text>'
                "</g>"
            )

    view = " ".join(f"{part:.3f}" for part in box)
    below = _map_image(site.map, start) if site.map else ""
    return f'<svg viewBox="{view}" role="img" aria-label="The site">{below}{"".join(marks())}</svg>'


def _map_image(refreshed: Refreshed, start: complex) -> str:
    from PIL import Image

    old, file = refreshed.old, io.BytesIO()
    was, now = old.cells >= WALL, refreshed.new.cells >= WALL
    shades = np.where(was, np.uint8(3) - now, np.where(now, np.uint8(4), old.cells == UNKNOWN))
    factor = math.ceil(math.sqrt(shades.size / MOST_PIXELS))
    image = Image.fromarray(pooled(shades.astype(np.uint8), factor))
    image.putpalette(bytes.fromhex("".join(_CELLS)))
    image.save(file, "PNG")
    (x, y, yaw), png = old.origin, base64.b64encode(file.getvalue()).decode()
    return (
        f'<image transform="scale(1 -1) translate({x - start.real:.3f} {y - start.imag:.3f}) '
        f'rotate({math.degrees(yaw):.5f}) scale({factor * old.resolution})" width="{image.width}" '
        f'height="{image.height}" href="data:image/png;base64,{png}"/>'
    )
